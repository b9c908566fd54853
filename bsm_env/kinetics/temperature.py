"""The benchmark's temperature laws, and ASM1 in water whose temperature changes, as in BSM1_LT and BSM2."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

from bsm_env.engine.graph.maths import TINY, Value, exp, log, maximum, tangent
from bsm_env.engine.graph.model import Model, parameter
from bsm_env.errors import POSITIVE
from bsm_env.kinetics.asm1 import ASM1
from bsm_env.kinetics.components import Component, Composition
from bsm_env.kinetics.meanings import OF_TEMPERATURE

WATER_TEMPERATURE = Component("T", "°C", 15, 10, 25, low=5)


def recent_temperature(model: Model, tank: str, c: Composition) -> Value:
    """A tank's temperature, at most 15 min old."""
    return model.hold(f"{tank}.recent_T", c.T, 900, "°C")


def near(law: Value, T: Value, recent: Value) -> Value:
    """A law's tangent at the ``recent`` temperature, if there is one. That saves most of the exponentials."""
    return law if recent is None else tangent(law, T, recent)


def rate_at(T: Value, at_15: Value, at_10: Value) -> Value:
    return at_15 * exp(log(maximum(at_15, TINY) / at_10) / 5 * (T - 15))


def oxygen_saturation(T: Value, at_15: Value) -> Value:
    x = (T + 273.15) / 100
    return at_15 * (0.9997743214 / 10.5 * 56.12 * 6791.5 * exp(-66.7354 + 87.4755 / x + 24.4526 * log(x)))


def transfer_factor(T: Value) -> Value:
    """On KLa, which is given at 15 °C."""
    return exp(math.log(1.024) * (T - 15))


@dataclass(frozen=True)
class TemperatureASM1(ASM1):
    """Six rates follow the temperature, through their values at 15 °C and at 10 °C. So does aeration."""

    components: ClassVar[tuple[Component, ...]] = (*ASM1.components, WATER_TEMPERATURE)
    meanings: ClassVar[Mapping[str, str]] = {**ASM1.meanings, **OF_TEMPERATURE}

    muH10: float = parameter(3.0, "1/d", POSITIVE)
    bH10: float = parameter(0.2, "1/d", POSITIVE)
    muA10: float = parameter(0.3, "1/d", POSITIVE)
    bA10: float = parameter(0.03, "1/d", POSITIVE)
    kh10: float = parameter(2.5, "1/d", POSITIVE)
    ka10: float = parameter(0.04, "m3/(g COD d)", POSITIVE)

    recent_T: Value = None

    def in_tank(self, model: Model, name: str, c: Composition) -> Self:
        return dataclasses.replace(self, recent_T=recent_temperature(model, name, c))

    def at(self, c: Composition) -> Self:
        def corrected(name: str) -> Value:
            at_15, at_10 = getattr(self, name), getattr(self, f"{name}10")
            return near(rate_at(c.T, at_15, at_10), c.T, self.recent_T)

        return dataclasses.replace(
            self, **{name: corrected(name) for name in ("muH", "bH", "muA", "bA", "kh", "ka")}
        )

    def aeration(self, KLa: Value, c: Composition) -> Value:
        saturation = near(oxygen_saturation(c.T, self.SOsat), c.T, self.recent_T)
        return KLa * near(transfer_factor(c.T), c.T, self.recent_T) * (saturation - c.SO)

    def nitrogen_saturation(self, c: Composition) -> Value:
        return 11.003972 * exp(-0.020295 * c.T)

    def filament_factor(self, c: Composition) -> Value:
        return 1.2 * exp(-((c.T - 5) ** 2) / 625)
