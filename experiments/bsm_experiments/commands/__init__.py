"""The work behind each ``bsm`` command."""

__all__: list[str] = []
