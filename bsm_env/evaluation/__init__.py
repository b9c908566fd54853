"""The benchmark's protocol, its criteria, and the result of a run."""

__all__: list[str] = []
