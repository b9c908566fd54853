"""Faults of sensors and actuators, scheduled or at random. All sizes and rates here are our own choice."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TypeAlias

import numpy as np

from bsm_env.engine.graph.markov import Event, next_event
from bsm_env.engine.graph.maths import SECONDS_PER_DAY, Array, Value, clip, where
from bsm_env.engine.graph.model import Model
from bsm_env.engine.graph.system import System
from bsm_env.engine.runtime.batch import Batch, LaneState
from bsm_env.errors import MOST_DAYS, InputError, look_up, number

CODES = {"drift": 1, "shift": 2, "stuck": 3, "dead": 4, "gain": 5, "calibration": 6, "capacity": 7}
"""What the signal ``<name>.fault`` shows for each kind. It is 0 while the instrument is sound."""

SENSOR_KINDS = ("drift", "shift", "stuck", "dead", "gain", "calibration")
ACTUATOR_KINDS = ("stuck", "capacity")
_TICK_SECONDS = 900


@dataclass(frozen=True)
class Fault:
    """A fault from day ``start`` of the test influent or the episode, for ``days`` or for good.

    Args:
        kind: for a sensor ``drift``, ``shift``, ``stuck``, ``dead``, ``gain`` or ``calibration``, and
            for an actuator ``stuck`` or ``capacity``.
        size: the drift per day, the shift, the factor on the reading, or the share of capacity that is left.
    """

    kind: str
    _: KW_ONLY
    start: float
    days: float | None = None
    size: float | None = None

    def __post_init__(self) -> None:
        look_up("kind of fault", self.kind, CODES)
        number("A fault's start", self.start, 0, MOST_DAYS)
        if self.days is not None:
            number("A fault's days", self.days, 1 / 1440, 1e12)
        if self.size is not None:
            number("A fault's size", self.size, *((0, 1) if self.kind == "capacity" else ()))

    @property
    def seconds(self) -> list[int]:
        """Its start, and its end if it has one, on whole minutes."""
        days = [self.start] if self.days is None else [self.start, self.start + self.days]
        return [60 * round(day * 1440) for day in days]


@dataclass(frozen=True)
class RandomFaults:
    """Faults from a Markov chain: for each kind, how many a year and how many days each lasts on average."""

    kinds: Mapping[str, tuple[float, float]] = field(
        default_factory=lambda: {
            "drift": (3, 10),
            "shift": (2, 3),
            "stuck": (2, 1),
            "dead": (1, 0.5),
            "gain": (1, 5),
            "calibration": (12, 2 / 24),
        }
    )

    def __post_init__(self) -> None:
        for kind, rates in self.kinds.items():
            look_up("kind of fault", kind, CODES)
            if not isinstance(rates, Sequence) or len(rates) != 2:
                raise InputError(f"A random {kind} fault needs (number per year, mean days), not {rates!r}.")
            number(f"The number of {kind} faults a year", rates[0], 0, 2000)
            number(f"The mean days of a {kind} fault", rates[1], low=1 / 48)


Faults: TypeAlias = Sequence[Fault | RandomFaults]

BLOWER_FAULTS = RandomFaults({"stuck": (1, 0.5), "capacity": (2, 2)})


def checked(faults: Faults, instrument: str, kinds: Sequence[str]) -> tuple[Fault | RandomFaults, ...]:
    if not isinstance(faults, Sequence) or not all(isinstance(each, Fault | RandomFaults) for each in faults):
        raise InputError(f"faults must be a list of Fault(...) and RandomFaults(...), not {faults!r}.")
    for each in faults:
        for kind in [each.kind] if isinstance(each, Fault) else each.kinds:
            look_up(f"fault of {instrument}", kind, dict.fromkeys(kinds))
    return tuple(faults)


class Condition:
    """The fault state of one instrument. A scheduled fault overrides a random one."""

    def __init__(self, model: Model, name: str, faults: Faults, span: tuple[float, float]) -> None:
        self._model, self._name, self._span = model, name, span
        scheduled = [each for each in faults if isinstance(each, Fault)]
        rates = {k: v for each in faults if isinstance(each, RandomFaults) for k, v in each.kinds.items()}
        self._tick = math.gcd(_TICK_SECONDS, *(second for each in scheduled for second in each.seconds))

        code, size = 0.0, 0.0
        if rates:
            chain = model.wire(f"{name}.random_fault")
            events = {CODES[kind]: Event(per_year / 365, days) for kind, (per_year, days) in rates.items()}
            following = next_event(model, f"{name}.fault", chain, events, _TICK_SECONDS)
            model.connect(chain, model.hold(f"{name}.random_fault", following, _TICK_SECONDS))
            code = where(model.ticks(_TICK_SECONDS) * _TICK_SECONDS == model.clock, following, chain)
            sign = where(model.uniform(f"{name}.fault_sign", model.ticks(self._tick)) < 0.5, -1, 1)
            size = sum((code == CODES[kind]) * self._usual_size(kind, sign) for kind in rates)
        elapsed = model.clock - model.test_start
        for fault in scheduled:
            start, end = (*fault.seconds, math.inf)[:2]
            is_on = (elapsed >= start) * (elapsed < end) * (model.clock > model.run_start)
            code = where(is_on, CODES[fault.kind], code)
            size = where(is_on, self._usual_size(fault.kind, 1) if fault.size is None else fault.size, size)

        self.code = model.hold(f"{name}.fault", code, self._tick)
        self._size = self._kept("fault_size", size, unless=code != self.code)
        self._onset = self._kept("fault_onset", model.clock, unless=code != self.code)

    def distort(self, reading: Value) -> Value:
        """A sensor's reading, which stays in its range."""
        low, high = self._span
        days = (self._model.clock - self._onset) / SECONDS_PER_DAY
        reading += self._size * (self._is("shift") + self._is("drift") * days)
        reading = clip(where(self._is("gain"), self._size * reading, reading), low, high)
        return self._stick(where(self._is("dead") + self._is("calibration"), low, reading))

    def hinder(self, command: Value) -> Value:
        """What an actuator makes of its command."""
        return self._stick(self.capacity * command)

    @property
    def capacity(self) -> Value:
        """The share of its command that an actuator delivers."""
        return where(self._is("capacity"), self._size, 1)

    def _is(self, kind: str) -> Value:
        return self.code == CODES[kind]

    def _stick(self, value: Value) -> Value:
        return where(
            self._is("stuck"), self._kept("before_stuck", value, unless=1 - self._is("stuck")), value
        )

    def _kept(self, label: str, value: Value, unless: Value) -> Value:
        """A memory that takes ``value`` at each tick at which ``unless`` holds."""
        memory = self._model.wire(f"{self._name}.{label}")
        held = self._model.hold(f"{self._name}.{label}", where(unless, value, memory), self._tick)
        self._model.connect(memory, held)
        return held

    def _usual_size(self, kind: str, sign: Value) -> Value:
        span = self._span[1] - self._span[0]
        return {"drift": 0.01 * span * sign, "shift": 0.1 * span * sign, "gain": 1 + 0.3 * sign}.get(
            kind, 0.5
        )


def foresee(handle: str, faults: Faults, seed: int, start: int, minutes: Array) -> tuple[Array, Array]:
    """At ``minutes`` after the second ``start`` of a run: 1 while an actuator is stuck, and its capacity."""
    model = Model(longest_step=_TICK_SECONDS)
    condition = Condition(model, handle, faults, (0, 1))
    system = System(model, {"stuck": condition.code == CODES["stuck"], "capacity": condition.capacity})
    batch, rows = Batch(system), np.asarray(minutes, int)
    batch.load(0, LaneState(np.zeros(len(system.state_names)), np.zeros(0), (), start, start, seed))
    is_stuck, capacity = np.vstack([batch.advance(0)[0].copy(), batch.advance(60, rows.max() + 1)[0]])[rows].T
    return is_stuck, capacity
