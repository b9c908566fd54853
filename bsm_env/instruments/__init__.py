"""Sensors and actuators: what stands between a plant and its controllers."""

from bsm_env.instruments.faults import Fault, RandomFaults
from bsm_env.instruments.kit import REALISM

__all__ = ["REALISM", "Fault", "RandomFaults"]
