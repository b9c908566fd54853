"""Process units. Each is a frozen dataclass of parameters, with its equations in one method."""

__all__: list[str] = []
