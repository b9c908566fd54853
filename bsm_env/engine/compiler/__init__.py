"""From a graph to machine code: tape, algebra, schedule, LLVM, and the cache."""

__all__: list[str] = []
