"""Reproductions of the papers behind the plants."""

__all__: list[str] = []
