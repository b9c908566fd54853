"""Choosing the instruments: which sensor a signal has, and which actuator a handle."""

from dataclasses import dataclass, replace

from bsm_env.errors import look_up
from bsm_env.instruments.actuator import Actuator
from bsm_env.instruments.faults import BLOWER_FAULTS, RandomFaults
from bsm_env.instruments.sensor import Sensor
from bsm_env.simulation.forecasts import forecast_named
from bsm_env.simulation.modes import Mode
from bsm_env.simulation.setup import Setup
from bsm_env.units.sheet import Sheet

_IDEAL = Sensor("ideal")


@dataclass(frozen=True)
class Equipment:
    """The user's instruments over the plant's, and those over the standard ones. It never changes the sheet."""

    setup: Setup
    sheet: Sheet
    mode: Mode

    def __post_init__(self) -> None:
        plant, instruments = self.setup.plant, self.setup.instruments
        for name in (*plant.sensors, *instruments.sensors):
            if not forecast_named(name, self.sheet):
                look_up("signal", name, self.sheet.signals)
        for name in (*plant.actuators, *instruments.actuators):
            look_up("handle", name, self.sheet.handles)

    def sensor(self, signal: str) -> Sensor:
        instruments = self.setup.instruments
        is_ideal = instruments.realism == "ideal" and signal not in instruments.sensors
        if is_ideal or self.mode not in (Mode.REAL, Mode.SMOOTH):
            return _IDEAL
        real = self._real_sensor(signal)
        return real.smoothed() if self.mode is Mode.SMOOTH else real

    def span(self, signal: str) -> tuple[float, float]:
        """The measuring range, which is the same with ideal instruments."""
        sensor = self._real_sensor(signal)
        return sensor.range(signal, self.sheet.signals[signal].low, self.sheet.signals[signal].high)

    def actuator(self, name: str) -> Actuator:
        handle, instruments = self.sheet.handles[name], self.setup.instruments
        is_ideal = instruments.realism == "ideal" and not handle.always_lags
        standard = self.setup.plant.actuators.get(name, handle.actuator).over(handle.actuator)
        if is_ideal:
            standard = Actuator(low=standard.low, high=standard.high)
        if instruments.realism == "faulty" and handle.is_blower:
            standard = replace(standard, faults=[BLOWER_FAULTS])
        return instruments.actuators.get(name, standard).over(standard)

    def modelled_actuator(self, name: str) -> Actuator:
        """What the mode leaves of the real `actuator`."""
        if self.mode is Mode.AT_REST:
            return Actuator()
        real = self.actuator(name)
        if self.mode.is_relaxed:
            return real.as_planned()
        return replace(real, faults=None) if self.mode is Mode.SMOOTH else real

    def _real_sensor(self, signal: str) -> Sensor:
        standard = Sensor(look_up("signal", signal, self.sheet.signals, "See: bsm list signals").sensor)
        standard = self.setup.plant.sensors.get(signal, standard).or_of_class(standard.kind)
        if self.setup.instruments.realism == "faulty" and standard.kind != "ideal":
            standard = replace(standard, faults=[RandomFaults()])
        return self.setup.instruments.sensors.get(signal, standard).or_of_class(standard.kind)
