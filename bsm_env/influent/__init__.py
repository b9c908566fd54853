"""What flows into a plant: generated weather, the official files and users' own data."""

__all__: list[str] = []
