"""The whole run optimised at once, with the true state and the future influent known."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from threadpoolctl import threadpool_limits

import bsm_env
from bsm_agents.economy import Economy
from bsm_agents.hindrance import Hindrance
from bsm_agents.planner import Planner, usual_actions, usual_strategy
from bsm_controllers import SampledController, Strategy
from bsm_controllers.sampled import Readings, distinct_names
from bsm_env.drivers.agents import Brief
from bsm_env.engine.graph.maths import SECONDS_PER_DAY
from bsm_env.errors import InputError, SimulationError, whole_number
from bsm_env.instruments.faults import Faults
from bsm_env.plants.plant import Plant
from bsm_env.simulation.assembly import Assembly, Setup
from bsm_env.simulation.rest import Rest, influent_table

_MOVE_SECONDS = 1800
_MOST_DAYS = 120


@dataclass(frozen=True, kw_only=True)
class Foresight:
    """The whole run optimised with the future known: a local optimum, so a reference and not a bound.

    The arguments are those of `MPC`. ``iterations`` are for the whole run, lead-in included.
    """

    sees_future: ClassVar[bool] = True

    actions: Sequence[str] | None = None
    strategy: str | Strategy | None = None
    economy: Economy = field(default_factory=Economy)
    iterations: int = 250

    def __post_init__(self) -> None:
        whole_number("iterations", self.iterations, 1)

    def strategy_for(self, plant: Plant) -> str | Strategy:
        return self.strategy or usual_strategy(plant)

    def attach(self, brief: Brief) -> SampledController:
        plant, stages = brief.plant, list(brief.scenario.stages()) if brief.scenario else []
        first, end = stages[0].start, stages[-1].end
        if end - first > _MOST_DAYS * SECONDS_PER_DAY:
            raise InputError(
                f"foresight keeps every step in memory, so give it an influent of at most {_MOST_DAYS} days."
            )
        setup = Setup(
            plant, plant.strategy(self.strategy_for(plant)), brief.instruments, brief.settings or {}
        )
        actions = usual_actions(plant) if self.actions is None else distinct_names("actions", self.actions)
        faults = _faults(setup, actions)
        planner = Planner(setup, list(faults), self.economy, _MOVE_SECONDS, ends=True)
        planner.hold([name for name in faults if name not in actions])
        start, _ = Rest(setup, open_loop=plant.procedure.long_term).start(
            planner.system, planner.assembly.known_settings(setup.all_settings), 0, seed=0
        )
        tables = [
            influent_table(planner.system, each.influent, each.start / SECONDS_PER_DAY) for each in stages
        ]
        table = np.vstack([rows[rows[:, 0] < stage.end] for rows, stage in zip(tables, stages, strict=True)])
        guess = np.tile(planner.steady_commands, (-((first - end) // _MOVE_SECONDS), 1))
        hindrance, shares = None, np.ones_like(guess)
        if any(faults.values()):
            hindrance = Hindrance.foreseen(
                list(faults.items()), brief.seed or 0, planner.step_times(first, len(guess))[:-1]
            )
            shares = hindrance.share.reshape(len(guess), -1, len(faults)).min(axis=1)
        with threadpool_limits(1):
            plan = planner.optimise(
                start.x,
                planner.p,
                first,
                (table[:, 0], table[:, 1:]),
                guess / shares.clip(0.01),
                self.iterations,
                hindrance,
            )
        if not np.isfinite(plan.cost):
            raise SimulationError(
                "foresight cannot simulate this plant with its fixed step. Use mpc or a strategy."
            )

        def play(readings: Readings) -> dict[str, float]:
            move = (round(readings.time * SECONDS_PER_DAY) - first) // _MOVE_SECONDS
            commands = planner.rounded(plan.commands[move], shares[move])
            return {name: commands[name] for name in actions}

        return SampledController(
            play, strategy=setup.strategy, observations=(), actions=actions, name="foresight"
        )

    def front(self, qualities: Sequence[float] = (0.5, 1, 2, 4), **options: Any) -> list[bsm_env.Result]:
        """A run for each weight on EQI, which trace the trade-off with OCI. ``options`` go to `evaluate`."""
        economies = (dataclasses.replace(self.economy, quality=quality) for quality in qualities)
        return [bsm_env.evaluate(dataclasses.replace(self, economy=each), **options) for each in economies]


def _faults(setup: Setup, actions: Sequence[str]) -> dict[str, Faults]:
    """Those of each action, and of any other handle that has some."""
    real = Assembly(setup, manual=actions)
    faults = {name: real.actuator(name).faults for name in real.sheet.handles if real.actuator(name).faults}
    for loop in real.loops:
        if loop.target in faults or any(real.sensor(name).faults for name in real.read_by[loop.name]):
            raise InputError(
                f"foresight cannot plan for a fault in the loop {loop.name}. Add {loop.target} to its actions."
            )
    for name in faults:
        if f"{name}.correction" in actions:
            raise InputError(
                f"foresight cannot plan for a fault of {name} through a correction. Move {name} itself."
            )
    return {name: faults.get(name) or () for name in (*actions, *faults)}
