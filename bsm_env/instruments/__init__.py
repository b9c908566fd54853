"""Sensors and actuators: what stands between a plant and its controllers."""

from bsm_env.instruments.faults import Fault, RandomFaults

__all__ = ["Fault", "RandomFaults"]
