"""The control engineer's tools: plants as python-control systems, step tests, margins and tuning."""

__all__: list[str] = []
