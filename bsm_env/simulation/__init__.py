"""A plant with its instruments and loops as one model, its rest state, and `PlantModel`."""

__all__: list[str] = []
