"""Running a sampled controller against a plant."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NoReturn

import numpy as np

from bsm_controllers import OctaveController, SampledController
from bsm_controllers.sampled import Readings, interval_seconds
from bsm_env.drivers.policies import Scaled
from bsm_env.engine.graph.maths import SECONDS_PER_DAY
from bsm_env.engine.runtime.batch import Batch, LaneState
from bsm_env.errors import InputError, look_up, number
from bsm_env.simulation.assembly import Assembly
from bsm_env.simulation.recorder import Recorder
from bsm_env.simulation.scenario import SAMPLE_SECONDS, Stage

_RARE_FALLBACKS = 0.02  # of the solves
_HINT = "See: bsm list handles. A loop's K and Ti can be written too, and its Td if it has one or actions names it."


class Driver(ABC):
    """A controller with a loop of its own, such as an agent in its wrappers. It steps the plant, and is not called."""

    @abstractmethod
    def drive(self, operator: "Operator") -> None:
        """Call ``operator.step`` until the run ends."""

    def __call__(self, readings: Readings) -> NoReturn:
        raise TypeError("A driver steps the plant itself.")


class Operator:
    """Stands between a sampled controller and the plant: it shows the readings and checks the commands."""

    def __init__(
        self, assembly: Assembly, controller: SampledController, batch: Batch, observed: Sequence[str]
    ) -> None:
        self._controller, self._batch, self._observed = controller, batch, observed
        self.system = batch.system
        self._interval = interval_seconds(controller.interval_minutes)
        self._defaults = dict(
            zip(
                batch.system.model.inputs,
                batch.system.parameter_vector(assembly.setup.all_settings),
                strict=True,
            )
        )
        inputs, switches = assembly.wiring.inputs, assembly.control.switches
        self._slots = {
            name: batch.slots_of([each[name] for each in (inputs, switches) if name in each])
            for name in (assembly.targets if controller.actions is None else controller.actions)
        }
        self.read: set[str] = set()
        self.written: Counter[str] = Counter()
        self._beyond: Counter[str] = Counter()
        self._has_answered = False
        self._targets = assembly.targets
        if callable(reset := getattr(controller.act, "reset", None)):
            reset()

    def run(self, stages: Iterable[Stage], recorder: Recorder, report: Callable[[float], None]) -> None:
        """Taking a stage from ``stages`` must load it into the batch."""
        self._instants = (readings for stage in stages for readings in self._walk(stage, recorder, report))
        self.readings = next(self._instants)
        act = self._controller.act
        if isinstance(act, Driver):
            act.drive(self)
            return
        try:
            while self.step(act(self.readings)):
                pass
        finally:
            if isinstance(act, OctaveController):
                act.reset()  # so that no Octave outlives its run

    def step(self, commands: Mapping[str, float | None] | None) -> bool:
        """Give the commands, and run on to the next `readings`. False if the run has ended instead."""
        self._obey(commands)
        readings = next(self._instants, None)
        if readings is not None:
            self.readings = readings
        return readings is not None

    def state(self) -> LaneState:
        return self._batch.save(0)

    def doubts(self) -> list[str]:
        name, targets = self._controller.name, self._targets
        if not self._has_answered:
            return [
                f"{name} always returned None, so this is the score of the strategy under it. Return {{}} to mean that."
            ]
        act = self._controller.act
        own = act.doubts if isinstance(act, Scaled) else ()
        return [*own, *_fallbacks(name, getattr(act, "counts", {}))] + [
            f"{name} asked for {target} outside {targets[target].low:g} to {targets[target].high:g} "
            f"{targets[target].unit} in {count / self.written[target]:.0%} of its commands. Check the unit."
            for target, count in self._beyond.items()
            if count > 0.9 * self.written[target]
        ]

    def _walk(self, stage: Stage, recorder: Recorder, report: Callable[[float], None]) -> Iterator[Readings]:
        """Stops at each control instant. A sample that falls on one is taken after the new commands."""
        clock, outputs = stage.start, self._batch.advance(0)[0, 0]
        while True:
            if clock < stage.end and (clock == stage.start or clock % self._interval == 0):
                values = dict(zip(self._observed, outputs[: len(self._observed)].tolist(), strict=True))
                yield Readings(clock / SECONDS_PER_DAY, values, self.read)
                outputs = self._batch.advance(0)[0, 0]
            recorder.keep(clock, outputs)
            if clock % SECONDS_PER_DAY == 0:
                report(clock)
            if clock == stage.end:
                return
            seconds = min(period - clock % period for period in (self._interval, SAMPLE_SECONDS))
            clock, outputs = clock + seconds, recorder.advance(clock, seconds)[0]

    def _obey(self, commands: Mapping[str, float | None] | None) -> None:
        day, name = self.readings.time, self._controller.name
        if not isinstance(commands, Mapping | None):
            raise InputError(
                f"The controller {name} must return a dict such as {{'KLa5': 120}}, not {commands!r}. "
                "An agent that returns an array needs its environment, as in evaluate(agent, env=env)."
            )
        self._has_answered |= commands is not None
        for target, value in (commands or {}).items():
            slots = look_up("handle or set-point", target, self._slots, _HINT)
            if value is None:
                self._batch.write(slots, np.array([self._defaults[target], 0.0][: slots.size]))
                continue
            lowest = self._targets[target].low if self._targets[target].is_gain else -math.inf
            if not (isinstance(value, float) and math.isfinite(value) and value >= lowest):
                value = number(f"The value that {name} gave for {target} on day {day:.4g}", value, lowest)
            self._batch.write(slots, np.array([value, 1.0][: slots.size]))
            self.written[target] += 1
            self._beyond[target] += not self._targets[target].low <= value <= self._targets[target].high


def _fallbacks(name: str, counts: Mapping[str, int]) -> list[str]:
    failed = counts.get("fallbacks", 0)
    share = failed / max(counts.get("solves", 0), failed, 1)
    if share <= _RARE_FALLBACKS:
        return []
    return [
        f"{name} fell back {failed} times, in {share:.0%} of its solves, so this is partly the score of its "
        "fallback. Check its model's settings and its sensors."
    ]
