"""Economic nonlinear model predictive control, from the sensors alone."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from threadpoolctl import ThreadpoolController

from bsm_agents.descent import Descent
from bsm_agents.economy import Economy
from bsm_agents.kalman import KalmanFilter
from bsm_agents.planner import MOVE_MINUTES, Planner
from bsm_agents.usual import has_delicate_sludge, usual_actions, usual_strategy
from bsm_agents.values import MINUTES_PER_DAY, Array
from bsm_controllers import Readings, SampledController, Strategy
from bsm_controllers.errors import MOST_COUNT, number, whole_number
from bsm_controllers.sampled import distinct_names
from bsm_env import Brief, SimulationError
from bsm_env.plants import Plant

_READING_MINUTES, _ESTIMATE_MINUTES = 3, 15
_REVALUATION = 0.3
_DISCOUNT_DAYS = 7  # the organisms that store phosphorus were seen to multiply by e in eight
_FIRST_SOLVES = 48  # these settle the plan and the worth before the first move


@dataclass(frozen=True, kw_only=True)
class MPC:
    """Economic nonlinear MPC: every half hour it minimises the `Economy` of its plant.

    It estimates the state with an extended Kalman filter and forecasts the influent from its estimates so far.
    Its model is the plant's design: it is not told the ``settings`` of a run. When an estimate or a solve
    fails, the strategy takes over until the next one, and the result counts that under ``fallbacks``.

    Args:
        actions: handles or set-points. By default all the air, Qa, Qr and any dose of metal.
        observations: by default those of the plant's environment, and the solids.
        strategy: under which the plant settles, and the fallback. docs/optimal-control.md gives the default.
        model_settings: parameters in which the model differs from the design.
        iterations: of the quasi-Newton search (L-BFGS with bounds) per solve, starting from the last plan.
        revaluation: the share by which each solve corrects the worth of the final state. At 0 that stays the
            steady state's. By default 0.3 on a plant with phosphorus or nitrite oxidisers, and 0 on others.
    """

    actions: Sequence[str] | None = None
    observations: Sequence[str] | None = None
    strategy: str | Strategy | None = None
    economy: Economy = field(default_factory=Economy)
    model_settings: Mapping[str, float] = field(default_factory=dict)
    horizon_days: float = 0.375
    iterations: int = 3
    revaluation: float | None = None

    def __post_init__(self) -> None:
        number("horizon_days", self.horizon_days, 1 / 24, 30)
        whole_number("iterations", self.iterations, 1, MOST_COUNT)
        if self.revaluation is not None:
            number("revaluation", self.revaluation, 0, 1)

    def strategy_for(self, plant: Plant) -> str | Strategy:
        return self.strategy or usual_strategy(plant)

    def attach(self, brief: Brief) -> SampledController:
        plant, strategy = brief.plant, self.strategy_for(brief.plant)
        actions = usual_actions(plant) if self.actions is None else distinct_names("actions", self.actions)
        solids = (name for name in plant.measured if name.endswith(".TSS"))
        observed = distinct_names(
            "observations", self.observations or dict.fromkeys([*plant.task.observations, *solids])
        )
        planner = Planner(brief, actions, strategy, self.model_settings, self.economy)
        seen = brief.model(actions, observed, strategy=strategy, settings=self.model_settings, relaxed=True)
        controller = _Controller(self, planner, KalmanFilter(seen))
        return SampledController(
            controller,
            interval_minutes=_READING_MINUTES,
            strategy=strategy,
            observations=[*observed, *controller.commands.values()],
            actions=actions,
            name="mpc",
        )


class _Controller:
    def __init__(self, options: MPC, planner: Planner, estimator: KalmanFilter) -> None:
        self._options, self._planner, self._estimator = options, planner, estimator
        model, targets = planner.model, estimator.model.catalogue.targets
        # It reads what it is told, so it knows a constant handle or a set-point that differs from the design.
        self.commands = {name: targets[name].command for name in targets if name in model.parameters}
        self.commands |= {name: targets[name].command if name in targets else name for name in model.inputs}
        self._blas = ThreadpoolController()
        usual = _REVALUATION * has_delicate_sludge(model.plant)
        self._revaluation = usual if options.revaluation is None else options.revaluation

    def reset(self) -> None:
        moves = round(self._options.horizon_days * MINUTES_PER_DAY / MOVE_MINUTES)
        self._plan = np.tile(self._planner.model.u0, (moves, 1))
        self._descent = Descent(self._plan.shape)
        self._worth: Array | None = None
        self._readings: list[list[float]] | None = None
        self._settings: dict[str, float] = {}
        self.counts = {"solves": 0, "fallbacks": 0}

    def __call__(self, readings: Readings) -> Mapping[str, float | None] | None:
        minute = round(readings.time * MINUTES_PER_DAY)
        if self._readings is not None:
            self._readings.append([readings[name] for name in self._estimator.model.outputs])
        if minute % _ESTIMATE_MINUTES:
            return None
        try:
            with (
                self._blas.limit(limits=1),
                np.errstate(all="ignore"),
            ):  # threads only slow such small matrices
                self._estimate(readings)
                return None if minute % MOVE_MINUTES else self._solve()
        except (SimulationError, np.linalg.LinAlgError):
            self.counts["fallbacks"] += 1
            self._estimator.reset(readings.time)
            self._worth = None
            return dict.fromkeys(self._planner.model.inputs)

    def _estimate(self, readings: Readings) -> None:
        recent, self._readings = self._readings, []
        if recent is None:
            self._estimator.reset(readings.time)
            return
        self._settings = {name: readings[command] for name, command in self.commands.items()}
        u = [self._settings.pop(name) for name in self._planner.model.inputs]
        self._estimator.update(u, recent, _ESTIMATE_MINUTES, settings=self._settings)

    def _solve(self) -> dict[str, float]:
        self.counts["solves"] += 1
        self._plan = np.vstack([self._plan[1:], self._plan[-1]])
        self._descent.move_on()
        if self._worth is None:
            self._worth = self._planner.worth
            for _ in range(_FIRST_SOLVES if self._revaluation else _FIRST_SOLVES // 8):
                self._improve(self._worth, 1 if self._revaluation else 0)
        self._improve(self._worth, self._revaluation)
        return self._planner.rounded(self._plan[0])

    def _improve(self, worth: Array, revaluation: float) -> None:
        estimator, days = self._estimator, len(self._plan) * MOVE_MINUTES / MINUTES_PER_DAY
        plan = self._planner.improve(
            estimator.x,
            self._plan,
            self._options.iterations,
            self._descent,
            worth,
            parameters=self._settings | estimator.parameters,
            influent=estimator.forecast.ahead(days),
            day=estimator.day,
        )
        if not np.isfinite(plan.cost):
            raise SimulationError("The model cannot be simulated over the horizon.")
        # The first state's worth has looked one horizon further than the last one's, as if the plan went on for
        # ever. An organism that grows in the plan would so become worth ever more, and the next plan would grow it
        # faster still. The discount outweighs that growth.
        further = math.exp(-days / _DISCOUNT_DAYS) * plan.worth
        self._plan, self._worth = plan.commands, worth + revaluation * (further - worth)
