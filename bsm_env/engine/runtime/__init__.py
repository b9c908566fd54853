"""Running the compiled code: batches, scans and threads."""

__all__: list[str] = []
