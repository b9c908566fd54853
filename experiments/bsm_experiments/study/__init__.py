"""Comparisons of controllers: what to run, running it, and what the runs show."""

__all__: list[str] = []
