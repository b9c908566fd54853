"""A plant around its steady state, for python-control."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from bsm_controllers import FirstOrder, Strategy
from bsm_controllers.sampled import distinct_names
from bsm_env.engine.graph.maths import Array
from bsm_env.engine.graph.system import System
from bsm_env.engine.runtime.batch import Batch, LaneState, make_table
from bsm_env.errors import POSITIVE, InputError, look_up, number
from bsm_env.instruments.actuator import Actuator
from bsm_env.instruments.kit import Instruments, SensorChoice
from bsm_env.plants import get_plant
from bsm_env.plants.plant import PlantChoice
from bsm_env.simulation.assembly import Assembly, Setup
from bsm_env.simulation.rest import Rest, check_settings


@dataclass(frozen=True, eq=False)
class StepTest:
    """The ``response`` of each output, as its change per unit of the step, at each ``time`` in days."""

    time: Array
    response: dict[str, Array]

    def fit(self, output: str) -> FirstOrder:
        """By least squares up to the peak, with no less delay and slope than the steepest tangent has.

        A loop's stability depends on the start of the response, which a slow tail would outweigh.
        """
        response = look_up("output", output, self.response)
        count = max(int(np.abs(response).argmax()) + 1, 10)
        time, response = self.time[:count], response[:count]
        fitted = FirstOrder.fit(time, response)
        slopes = np.diff(response / fitted.gain) / np.diff(time)
        steepest = slopes.argmax()
        delay = time[steepest] - response[steepest] / fitted.gain / slopes[steepest]
        return FirstOrder(
            fitted.gain, min(fitted.tau, float(1 / slopes[steepest])), max(fitted.delay, float(delay))
        )


class PlantModel:
    """A plant from ``inputs`` to ``outputs``, at the steady state of ``strategy``, without noise.

    Loops on the inputs are opened, and the others stay closed. In python-control, a dot in a name becomes an
    underscore, and time is in days.

    Args:
        inputs: handles, set-points, or the influent's ``influent.Q``, ``influent.SNH``, ...
        outputs: any signals.
        sensors: as in `evaluate`. With ``"realistic"`` the model has the lags of sensors and actuators, and
            eight more lags in place of each sensor's sampling and delay.

    Attributes:
        x0, u0, y0: the steady state, its inputs and its outputs.
    """

    def __init__(
        self,
        inputs: Sequence[str],
        outputs: Sequence[str],
        *,
        plant: PlantChoice = "bsm1",
        strategy: str | Strategy = "default",
        sensors: SensorChoice = "realistic",
        actuators: Mapping[str, Actuator] | None = None,
        settings: Mapping[str, float] | None = None,
    ) -> None:
        self.inputs, self.outputs = distinct_names("inputs", inputs), distinct_names("outputs", outputs)
        if not (self.inputs and self.outputs):
            raise InputError("A model needs at least one input and one output.")
        chosen = get_plant(plant)
        setup = Setup(
            chosen, chosen.strategy(strategy), Instruments.choose(sensors, actuators), settings or {}
        )
        check_settings(setup, self.outputs)
        targets = [name for name in self.inputs if not name.startswith("influent.")]
        assembly = Assembly(setup, manual=targets, smooth=True)
        system = self._system = System(
            assembly.sheet, {name: assembly.reading(name) for name in self.outputs}
        )
        self._limits = {name: (assembly.targets[name].low, assembly.targets[name].high) for name in targets}

        rest = Rest(setup)
        self.x0, p, _ = rest.frozen(assembly, system, targets)
        names = [
            *system.model.inputs,
            *(f"influent.{name}" for name in system.model.series["influent"].columns),
        ]
        positions = {name: index for index, name in enumerate(names)}
        self._positions = [look_up("input", name, positions) for name in self.inputs]
        self._values = np.concatenate([p, rest.w])
        self.u0 = self._values[self._positions]

        x, u, values = system.x, ca.SX.sym("u", len(self.inputs)), ca.SX(self._values)
        values[self._positions] = u
        rates, y, _ = system.continuous(x, values[: len(p)], values[len(p) :])
        self._rates, self._outputs = (ca.Function("f", [x, u], [each]) for each in (rates, y))
        self._jacobians = ca.Function(
            "jacobians", [x, u], [ca.jacobian(f, v) for f in (rates, y) for v in (x, u)]
        )
        self.y0 = np.array(self._outputs(self.x0, self.u0).nonzeros())

    def nonlinear(self) -> Any:
        """A ``NonlinearIOSystem`` in absolute values. It is stiff: simulate it with ``solve_ivp_method="LSODA"``."""
        import control

        return control.nlsys(
            lambda t, x, u, params: np.array(self._rates(x, u).nonzeros()),
            lambda t, x, u, params: np.array(self._outputs(x, u).nonzeros()),
            **self._labels(),
        )

    def linear(self) -> Any:
        """A ``StateSpace`` in deviations from the steady state, from exact Jacobians."""
        import control

        return control.ss(*(matrix.full() for matrix in self._jacobians(self.x0, self.u0)), **self._labels())

    def relative_gain_array(self, frequency: float = 0.0) -> "np.typing.NDArray[Any]":
        """A row for each output and a column for each input, at ``frequency`` in rad/d. It is real at 0."""
        gains = self.linear()(1j * max(number("frequency", frequency, low=0), 1e-9), squeeze=False)
        array = gains * np.linalg.pinv(gains).T
        return array if frequency else array.real

    def step_test(self, input: str, size: float | None = None, days: float = 1.0) -> StepTest:
        """Step one input of the nonlinear plant, by default by 5 % of its value or 1 % of its range."""
        position = look_up("input", input, dict(zip(self.inputs, self._positions, strict=True)))
        values, before = self._values.copy(), self._values[position]
        low, high = self._limits.get(input, (0, np.inf))
        if size is None:
            size = 0.05 * before or 0.01 * min(high - low, 100)
            size = size if before + size <= high else -size
        values[position] = number(f"{input} after the step", before + number("size", size), low, high)
        number("The step's size", abs(size), POSITIVE)
        p, w = np.split(values, [len(self._system.model.inputs)])
        batch = Batch(self._system, tolerance=1e-5)
        batch.load(0, LaneState(self.x0, p, (make_table([0], w),)))
        seconds = max(round(number("days", days, 1e-3, 3650) * 86400 / 1440), 1)
        count = round(days * 86400 / seconds)
        response = np.vstack([self.y0, batch.advance(seconds, count)[0]]) - self.y0
        return StepTest(
            np.arange(count + 1) * seconds / 86400, dict(zip(self.outputs, response.T / size, strict=True))
        )

    def _labels(self) -> dict[str, list[str]]:
        names = {"inputs": self.inputs, "outputs": self.outputs, "states": self._system.state_names}
        return {kind: [name.replace(".", "_") for name in each] for kind, each in names.items()}
