"""The numerical methods, as graphs: one step, the two paces, and steady states."""

__all__: list[str] = []
