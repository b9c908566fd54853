"""A plant's linear models at low, mean and peak load, cut open at the loops that are being tuned."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from bsm_controllers import PI
from bsm_controllers.loop import Panel, Value
from bsm_env.engine.graph.maths import Array
from bsm_env.engine.graph.system import SMALLEST_TIE_MARGIN, System
from bsm_env.engine.runtime.batch import Batch, LaneState
from bsm_env.influent.series import Influent
from bsm_env.simulation.assembly import assemble
from bsm_env.simulation.modes import Mode
from bsm_env.simulation.rest import Rest
from bsm_env.simulation.setup import Setup
from bsm_env.simulation.weather import influent_vector, weather_tables

HOURS_AT_LOAD = 4  # long enough for the water to follow, while the sludge stays as it is
_SHARE_OF_TIME = 0.05
_OFF_THE_LIMIT = 1e-4  # of the range: a command at its limit would have no effect


@dataclass(frozen=True, eq=False)
class AtLoad:
    """A python-control ``system``, and by loop the ``factors`` that a gain schedule puts on K, Ti and Td there."""

    system: Any
    factors: Mapping[str, Mapping[str, float]]


class _Opened:
    """Stands in for a loop. It keeps the sensor, the set-point and any feed-forward, and its output is a setting."""

    def __init__(self, pi: PI) -> None:
        self.pi, self.name, self.signal, self.target = pi, pi.name, pi.signal, pi.target
        self.factors: dict[str, Value] = {}
        self.feedforward: Value = 0

    def command(self, panel: Panel) -> Value:
        pi = self.pi
        panel.reading(pi.signal)
        panel.report(setpoint := panel.setpoint(pi.setpoint, pi.signal))
        if pi.gain_schedule:
            self.factors = dict(zip(("K", "Ti", "Td"), pi.gain_schedule.factors(panel), strict=True))
        if pi.feedforward:
            self.feedforward = pi.feedforward.term(panel, setpoint)
        return panel.setting("output", panel.nominal) + self.feedforward


class OpenedPlant:
    """From each loop's output to its set-point and its reading. The strategy's other loops stay closed.

    A set-point is an output because an outer loop may move it.
    """

    def __init__(self, setup: Setup, loops: Sequence[PI], influents: Sequence[Influent]) -> None:
        opened = {pi.name: _Opened(pi) for pi in loops}
        strategy = dataclasses.replace(
            setup.strategy, loops=[opened.get(loop.name, loop) for loop in setup.strategy.loops]
        )
        assembly = self._assembly = assemble(dataclasses.replace(setup, strategy=strategy), Mode.SMOOTH)
        outputs = {}
        for pi in loops:
            outputs[f"{pi.name}.setpoint"] = assembly.targets[f"{pi.name}.setpoint"].command
            outputs[f"{pi.name}.reading"] = assembly.readings[pi.signal]
        for name, loop in opened.items():
            terms = {"feedforward": loop.feedforward, **loop.factors}
            outputs |= {f"{name}.{term}": ca.SX(value) for term, value in terms.items()}
        system = self._system = System(assembly.sheet, outputs)
        self._loops, self._rest, self._extremes = (
            list(opened.values()),
            Rest(setup),
            _extremes([each.converted(setup.plant.kinetics) for each in influents]),
        )

        w, rates, y, _ = system.equations(SMALLEST_TIE_MARGIN)
        inputs = ca.vertcat(*(assembly.sheet.inputs[f"{pi.name}.output"].symbol for pi in loops))
        slopes = [ca.jacobian(f, by) for f in (rates, y[: 2 * len(loops)]) for by in (system.x, inputs)]
        self._jacobians = ca.Function("jacobians", [system.x, system.p, w], slopes)

    def linear(self, settings: Mapping[str, float]) -> dict[str, AtLoad]:
        """By load, at the state to which ``settings`` take the plant."""
        import control

        system, systems = self._system, {}
        settings = {**self._assembly.setup.all_settings, **settings}
        for load, water, states, signals in self._operating_points(settings):
            w = influent_vector(system, water)
            known = self._assembly.known_settings(settings)
            p = system.parameter_vector(known)
            terms = system.observe(system.start_vector(states, p, w), p, w)
            for loop in self._loops:
                target = self._assembly.targets[loop.target]
                gap = _OFF_THE_LIMIT * (target.high - target.low)
                command = min(max(signals[target.command.name()], target.low + gap), target.high - gap)
                known[f"{loop.name}.output"] = command - terms[f"{loop.name}.feedforward"]
            p = system.parameter_vector(known)
            matrices = self._jacobians(system.start_vector(states, p, w), p, w)
            systems[load] = AtLoad(
                control.ss(*(matrix.full() for matrix in matrices)),
                {
                    loop.name: {gain: terms[f"{loop.name}.{gain}"] for gain in loop.factors}
                    for loop in self._loops
                },
            )
        return {load: systems[load] for load in ("low", "mean", "peak")}

    def _operating_points(
        self, settings: Mapping[str, float]
    ) -> Iterator[tuple[str, Mapping[str, float], dict[str, float], dict[str, float]]]:
        """Each load's name, influent, states and signals."""
        rest, system = self._rest, self._rest.system
        x, p = rest.solve(settings)
        steady = dict(zip(system.state_names, x, strict=True))
        yield "mean", rest.assembly.setup.plant.steady_influent, steady, system.observe(x, p, rest.w)
        for load, water in self._extremes.items():
            tables = weather_tables(system, Influent.from_columns([0, 1], water), 0)
            batch = Batch(system)
            batch.load(0, LaneState(x, p, tuple(tables.values())))
            signals = dict(zip(system.output_names, batch.advance(3600 * HOURS_AT_LOAD)[0, 0], strict=True))
            yield load, water, dict(zip(system.state_names, batch.save(0).x, strict=True)), signals


def _extremes(influents: Sequence[Influent]) -> dict[str, dict[str, float]]:
    """The mean influent of the rows with the least and the most ammonium load."""
    columns: dict[str, Array] = {
        name: np.concatenate([each[name] for each in influents])
        for name in influents[0].columns
        if all(name in each.columns for each in influents)
    }
    order = np.argsort(columns["Q"] * columns["SNH"])
    count = max(round(_SHARE_OF_TIME * len(order)), 1)
    return {
        load: {name: float(values[rows].mean()) for name, values in columns.items()}
        for load, rows in (("low", order[:count]), ("peak", order[-count:]))
    }
