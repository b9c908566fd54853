"""The ``bsm`` command, and the experiments behind it."""

__all__: list[str] = []
