"""Economic nonlinear model predictive control, from the sensors alone."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from threadpoolctl import ThreadpoolController

from bsm_agents.economy import Economy
from bsm_agents.estimator import Estimator
from bsm_agents.forecast import SLOT_SECONDS, Forecast
from bsm_agents.planner import Planner, usual_actions, usual_strategy
from bsm_controllers import SampledController, Strategy
from bsm_controllers.sampled import Readings, distinct_names
from bsm_env.drivers.agents import Brief
from bsm_env.engine.graph.maths import SECONDS_PER_DAY
from bsm_env.errors import SimulationError, number, whole_number
from bsm_env.plants.plant import Plant
from bsm_env.simulation.assembly import Assembly, Setup
from bsm_env.simulation.rest import check_settings

_SAMPLES_PER_SLOT = 5
_SLOTS_PER_MOVE = 2
_FROZEN_AFTER = 15  # equal readings from a noisy sensor


@dataclass(frozen=True, kw_only=True)
class MPC:
    """Economic nonlinear MPC: it minimises EQI and OCI with soft effluent limits, every half hour.

    It estimates the state with an extended Kalman filter and forecasts the influent from its estimates so far.
    Its model is the plant's design: it is not told the ``settings`` of a run. When an estimate or a solve
    fails, the strategy takes over until the next one, and the result counts that under ``fallbacks``.

    Args:
        actions: handles or set-points. By default all the air, Qa and Qr.
        observations: by default those of the plant's environment, and the solids.
        strategy: under which the plant settles, and the fallback. By default ``abac`` where there is one.
        model_settings: parameters in which the model differs from the design.
        iterations: of L-BFGS-B per solve, starting from the last plan.
    """

    actions: Sequence[str] | None = None
    observations: Sequence[str] | None = None
    strategy: str | Strategy | None = None
    economy: Economy = field(default_factory=Economy)
    model_settings: Mapping[str, float] = field(default_factory=dict)
    horizon_days: float = 0.75
    iterations: int = 6

    def __post_init__(self) -> None:
        number("horizon_days", self.horizon_days, 1 / 24, 30)
        whole_number("iterations", self.iterations, 1)

    def strategy_for(self, plant: Plant) -> str | Strategy:
        return self.strategy or usual_strategy(plant)

    def attach(self, brief: Brief) -> SampledController:
        plant = brief.plant
        setup = Setup(plant, plant.strategy(self.strategy_for(plant)), brief.instruments, self.model_settings)
        check_settings(setup)
        actions = usual_actions(plant) if self.actions is None else distinct_names("actions", self.actions)
        solids = (name for name in plant.measured if name.endswith(".TSS"))
        observed = distinct_names(
            "observations", self.observations or dict.fromkeys([*plant.task.observations, *solids])
        )
        planner = Planner(setup, actions, self.economy, _SLOTS_PER_MOVE * SLOT_SECONDS)
        controller = _Controller(self, planner, Assembly(setup), observed)
        return SampledController(
            controller,
            interval_minutes=SLOT_SECONDS / _SAMPLES_PER_SLOT / 60,
            strategy=setup.strategy,
            observations=[*observed, *controller.commands.values()],
            actions=actions,
            name="mpc",
        )


class _Controller:
    def __init__(self, options: MPC, planner: Planner, real: Assembly, observed: Sequence[str]) -> None:
        self._options, self._planner, self._observed = options, planner, observed
        spans = [real.span(name) for name in observed]
        # Even an exact sensor is given some noise, for the model is not exact.
        self._noise = {
            name: max(real.sensor(name).deviation(span), 0.005 * (span[1] - span[0]))
            for name, span in zip(observed, spans, strict=True)
        }
        self._floors = [
            span[0] if real.sensor(name).is_noisy else -1e9
            for name, span in zip(observed, spans, strict=True)
        ]
        self._is_noisy = np.array(
            [real.sensor(name).is_noisy and not real.sensor(name).is_sampled for name in observed]
        )
        inputs, targets = list(planner.system.model.inputs), planner.assembly.targets
        self.commands = {
            inputs.index(name): targets[name].command.name() for name in targets if name in inputs
        }
        self._blas = ThreadpoolController()

    def reset(self) -> None:
        self._estimator, self._forecast = Estimator(self._planner, self._noise, self._floors), Forecast()
        moves = round(self._options.horizon_days * SECONDS_PER_DAY / (_SLOTS_PER_MOVE * SLOT_SECONDS))
        self._plan = np.tile(self._planner.steady_commands, (moves, 1))
        self._readings: deque[list[float]] = deque(maxlen=_FROZEN_AFTER)
        self.counts = {"solves": 0, "fallbacks": 0}

    def __call__(self, readings: Readings) -> Mapping[str, float | None] | None:
        clock = round(readings.time * SECONDS_PER_DAY)
        self._readings.append([readings[name] for name in self._observed])
        if clock % SLOT_SECONDS:
            return None
        try:
            with (
                self._blas.limit(limits=1),
                np.errstate(all="ignore"),
            ):  # threads only slow such small matrices
                if len(self._readings) > _SAMPLES_PER_SLOT:
                    self._estimate(clock, readings)
                return None if clock // SLOT_SECONDS % _SLOTS_PER_MOVE else self._solve(clock)
        except (SimulationError, FloatingPointError, np.linalg.LinAlgError):
            self.counts["fallbacks"] += 1
            self._estimator = Estimator(self._planner, self._noise, self._floors)
            return dict.fromkeys(self._planner.actions)

    def _estimate(self, clock: int, readings: Readings) -> None:
        estimator, recent = self._estimator, np.array(self._readings)
        estimator.p[list(self.commands)] = [readings[name] for name in self.commands.values()]
        means = recent[-_SAMPLES_PER_SLOT:].mean(axis=0)
        means[self._is_noisy & (np.ptp(recent, axis=0) == 0)] = np.nan  # dead or stuck
        before = estimator.drivers
        estimator.advance(
            clock, self._forecast.ahead(clock - SLOT_SECONDS, before, 1), means, _SAMPLES_PER_SLOT
        )
        self._forecast.learn(clock - SLOT_SECONDS, before)

    def _solve(self, clock: int) -> dict[str, float]:
        estimator, slots = self._estimator, _SLOTS_PER_MOVE * len(self._plan)
        influent = estimator.influent(self._forecast.ahead(clock, estimator.drivers, slots))
        times, guess = (
            clock + SLOT_SECONDS * np.arange(slots + 1.0),
            np.vstack([self._plan[1:], self._plan[-1]]),
        )
        self.counts["solves"] += 1
        plan = self._planner.optimise(
            estimator.x, estimator.p, clock, (times, influent), guess, self._options.iterations
        )
        if not np.isfinite(plan.cost):
            raise FloatingPointError("The model cannot be simulated over the horizon.")
        self._plan = plan.commands
        return self._planner.rounded(plan.commands[0])
