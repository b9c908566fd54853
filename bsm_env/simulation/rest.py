"""Starting a plant: its steady state, and a lane that stands in it."""

import dataclasses
import functools
import hashlib
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from bsm_controllers import Strategy
from bsm_env.engine.compiler.cache import cached
from bsm_env.engine.compiler.jit import host
from bsm_env.engine.graph.maths import SECONDS_PER_DAY, Array
from bsm_env.engine.graph.system import System
from bsm_env.engine.runtime.batch import Batch, LaneState, program_of
from bsm_env.engine.solver.steady import SteadySolver
from bsm_env.influent.series import Influent
from bsm_env.simulation.assembly import Assembly, assemble
from bsm_env.simulation.modes import Mode
from bsm_env.simulation.setup import Setup
from bsm_env.simulation.terms import every_signal
from bsm_env.simulation.weather import constant_influent, weather_tables

_TRACE = 0.01  # g COD/m3 of a group of organisms


class Rest:
    """Stage 1 of the protocol: the plant on its constant influent, with ideal instruments."""

    def __init__(self, setup: Setup, open_loop: bool = False) -> None:
        if open_loop:
            setup = dataclasses.replace(setup, strategy=Strategy(settings=setup.strategy.settings))
        self.assembly = assemble(setup, Mode.AT_REST)
        self.system = System(self.assembly.sheet, every_signal(self.assembly.sheet))
        self.w = constant_influent(self.system, setup)
        self._own_state: Array | None = None

    @functools.cached_property
    def _solver(self) -> SteadySolver:
        return SteadySolver(self.system)

    def solve(self, settings: Mapping[str, float]) -> tuple[Array, Array]:
        """The state and parameter vectors."""
        p = self.system.parameter_vector(self.assembly.known_settings(settings))
        own = self.system.parameter_vector(self.assembly.known_settings(self.assembly.setup.all_settings))
        if self._own_state is None:
            self._own_state = self._cached("steady", lambda: self._solver.solve(own, self.w), own)
        if np.array_equal(p, own):
            return self._own_state, p
        # Without a group of organisms is always a steady state, and a search that starts there stays there.
        near = None if self._has_washed_out(self._own_state) else self._own_state
        return self._solver.solve(p, self.w, near=near), p

    def _has_washed_out(self, x: Array) -> bool:
        organisms = self.assembly.sheet.kinetics.roles.members()["biomass"]
        states = dict(zip(self.system.state_names, x, strict=True))
        return any(states.get(f"tank1.{name}", 1) < _TRACE for name in organisms)

    def start(
        self, system: System, settings: Mapping[str, float], first_day: float, seed: int
    ) -> tuple[LaneState, dict[str, float]]:
        """A lane of the fuller ``system`` in the steady state, as yet without its series, and the signals there."""
        p, at_rest = system.parameter_vector(settings), self.solve(settings)
        steady = dict(zip(self.system.state_names, at_rest[0], strict=True))
        x = system.start_vector(steady, p, constant_influent(system, self.assembly.setup))
        clock = round(first_day * SECONDS_PER_DAY)
        return LaneState(x, p, (), clock, clock, seed), self.system.observe(*at_rest, self.w)

    def frozen(
        self, assembly: Assembly, system: System, targets: Sequence[str]
    ) -> tuple[Array, Array, Array]:
        """The steady ``x``, ``p`` and commands of another model of the plant, in which ``targets`` are set by hand."""
        settings = self.assembly.setup.all_settings
        steady, p = self.solve(settings)
        signals = self.system.observe(steady, p, self.w)
        commands = {
            name: signals.get(assembly.targets[name].command.name(), assembly.targets[name].default)
            for name in targets
        }
        p = system.parameter_vector(assembly.known_settings(settings) | commands)
        x = system.start_vector(dict(zip(self.system.state_names, steady, strict=True)), p, self.w)
        return x, p, np.array(list(commands.values()))

    def run_in(
        self, settings: Mapping[str, float], influent: Influent, days: Sequence[int]
    ) -> Iterator[tuple[int, dict[str, float], dict[str, float]]]:
        """Leave the steady state for ``influent``. Yields each of ``days`` with the states and the signals."""
        system, tables = self.system, tuple(weather_tables(self.system, influent, 0).values())

        def simulate() -> Array:
            batch, rows = Batch(system), []
            batch.load(0, LaneState(*self.solve(settings), tables))
            for before, day in itertools.pairwise([0, *days]):
                signals = batch.advance((day - before) * SECONDS_PER_DAY)[0, 0]
                rows.append(np.concatenate([batch.save(0).x, signals]))
            return np.array(rows)

        p = system.parameter_vector(self.assembly.known_settings(settings))
        stored = self._cached(f"run in until {days}", simulate, p, *tables)
        for day, row in zip(days, stored.reshape(len(days), -1).tolist(), strict=True):
            x, signals = row[: len(system.state_names)], row[len(system.state_names) :]
            yield (
                day,
                dict(zip(system.state_names, x, strict=True)),
                dict(zip(system.output_names, signals, strict=True)),
            )

    def _cached(self, what: str, compute: Callable[[], Array], *inputs: Array) -> Array:
        start = np.array([state.initial for state in self.system.model.states.values()])
        digest = hashlib.sha256(b"".join(each.tobytes() for each in (*inputs, self.w, start))).hexdigest()
        key = f"{what}{program_of(self.system).fingerprint}{digest}{host()}"
        return np.frombuffer(cached(key, lambda: compute().tobytes())).copy()
