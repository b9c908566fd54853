"""Sensors and actuators: what stands between a plant and its controllers."""

__all__: list[str] = []
