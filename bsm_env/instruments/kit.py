"""The choice of instruments for a run."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from bsm_env.errors import InputError, look_up
from bsm_env.instruments.actuator import Actuator
from bsm_env.instruments.sensor import Sensor

SensorChoice: TypeAlias = str | Mapping[str, Sensor | str]

REALISM = {
    "ideal": "true values, and no lag in the aeration",
    "realistic": "the benchmark's sensor classes, noise and actuator lags",
    "faulty": "realistic, and random faults in every sensor and blower",
}

SENSOR_SETTINGS = ("response_minutes", "interval_minutes", "delay_minutes", "drift_start")
ACTUATOR_SETTINGS = {"tau_minutes": 0.0, "max_rate_per_minute": math.inf, "dead_time_minutes": 0.0}
"""The fields that a setting can give to any instrument. An actuator's has the value at which it is absent."""


def is_compiled_in(setting: str, value: float) -> bool:
    """Whether this value of an instrument's setting needs equations of its own."""
    field = setting.rpartition(".")[2]
    if field in ("response_minutes", "tau_minutes"):
        return value == 0
    return field in ("interval_minutes", "delay_minutes", "drift_start", "dead_time_minutes")


@dataclass(frozen=True)
class Instruments:
    """A level of realism, and the single instruments that differ from it."""

    realism: str = "realistic"
    sensors: Mapping[str, Sensor] = field(default_factory=dict)
    actuators: Mapping[str, Actuator] = field(default_factory=dict)

    @classmethod
    def choose(cls, sensors: SensorChoice, actuators: Mapping[str, Actuator] | None) -> "Instruments":
        """``sensors`` is a level of realism, or sensors by signal, with the level under ``"*"``."""
        chosen: dict[str, Any] = dict(sensors) if isinstance(sensors, Mapping) else {"*": sensors}
        realism = chosen.pop("*", "realistic")
        look_up("choice of sensors", realism, REALISM)
        if not isinstance(actuators, Mapping | None):
            raise InputError(f"actuators must be like {{'KLa5': Actuator(...)}}, not {actuators!r}.")
        for name, actuator in (actuators or {}).items():
            if not isinstance(actuator, Actuator):
                raise InputError(f"The actuator for {name} must be an Actuator(...), not {actuator!r}.")
        return cls(
            realism,
            {name: each if isinstance(each, Sensor) else Sensor(each) for name, each in chosen.items()},
            dict(actuators or {}),
        )

    @property
    def sensor_choice(self) -> SensorChoice:
        """The argument of `choose` that gives these sensors."""
        return {"*": self.realism, **self.sensors}

    def describe(self) -> dict[str, Any]:
        return {
            "sensors": self.realism,
            "own_sensors": {name: dataclasses.asdict(each) for name, each in self.sensors.items()},
            "own_actuators": {name: dataclasses.asdict(each) for name, each in self.actuators.items()},
        }
