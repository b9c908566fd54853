PYTHON ?= python3

.PHONY: run test lint docs benchmark

run test lint docs benchmark:
	$(PYTHON) make.py $@
