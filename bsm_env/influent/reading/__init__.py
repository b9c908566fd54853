"""From a user's table to an influent: what its headings mean, and how measurements become components."""

__all__: list[str] = []
