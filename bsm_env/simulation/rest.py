"""Starting a plant: its steady state, and a lane that stands in it."""

import dataclasses
import functools
import hashlib
import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np

from bsm_controllers import Strategy
from bsm_env.engine.compiler.cache import cached
from bsm_env.engine.compiler.jit import host
from bsm_env.engine.graph.maths import SECONDS_PER_DAY, Array, Value
from bsm_env.engine.graph.system import System
from bsm_env.engine.runtime.batch import Batch, LaneState, program_of
from bsm_env.engine.solver.steady import SteadySolver
from bsm_env.influent.series import UNLESS_GIVEN, Influent
from bsm_env.plants.plant import Plant
from bsm_env.simulation.assembly import FORECAST, Assembly, Setup
from bsm_env.units.sheet import Sheet


def every_signal(sheet: Sheet) -> dict[str, Value]:
    """The true value of each signal, and the present rate of each term of the criteria."""
    return {name: signal.value for name, signal in sheet.signals.items()} | sheet.terms


def running_totals(sheet: Sheet) -> dict[str, Value]:
    """The integral of each term of EQI and OCI, and the days spent outside the model's validity."""
    terms = ("EQI", "AE", "PE", "ME", "EC", "HE", "MP", "sludge_disposed", "outside_validity", "unmet_demand")
    return {term: sheet.total(f"total.{term}", sheet.terms[term]) for term in terms if term in sheet.terms}


def running_cost(sheet: Sheet, plant: Plant, quality: float, operation: float) -> Value:
    """A weighted EQI + OCI at this instant. Sludge counts when it leaves, and methane always covers the heating."""
    OCI = plant.cost_index({**sheet.terms, "SP": sheet.terms["sludge_disposed"], "HE": 0})
    return quality * (sheet.terms["EQI"] + sheet.terms["EQI_unearned"]) + operation * OCI


def forecast_days(system: System) -> dict[str, float]:
    """The series that are forecasts, and how far ahead each looks."""
    matches = (re.fullmatch(FORECAST, name) for name in system.model.series)
    return {found[0]: int(found[2]) / 24 for found in matches if found}


def constant_influent(system: System, setup: Setup) -> Array:
    given = defaultdict(float, UNLESS_GIVEN | dict(setup.plant.constant_influent))
    return system.series_vector(dict.fromkeys(["influent", *forecast_days(system)], given))


def influent_table(system: System, influent: Influent, first_day: float) -> Array:
    return influent.table(system.model.series["influent"].columns, first_day)


def weather_tables(
    system: System, influent: Influent, first_day: float, following: Influent | None = None
) -> dict[str, Array]:
    """The influent's table, and that of each forecast, which looks on into the ``following`` influent."""
    tables = {"influent": influent_table(system, influent, first_day)}
    for name, ahead in forecast_days(system).items():
        columns = system.model.series[name].columns
        tables[name] = influent.table(columns, first_day - ahead)
        if following is not None:
            later = following.table(columns, first_day + influent.days - ahead)
            tables[name] = np.vstack([tables[name][tables[name][:, 0] < later[0, 0]], later])
    return tables


def settle_forecasts(system: System, lane: LaneState) -> LaneState:
    """``lane`` with the sensors on forecasts at rest on what its tables foretell, for the start of a run."""
    sensors = tuple(f"{name}." for name in forecast_days(system))
    if not sensors:
        return lane
    w = [np.interp(lane.clock, table[:, 0], values) for table in lane.tables for values in table.T[1:]]
    known = {
        name: x for name, x in zip(system.state_names, lane.x, strict=True) if not name.startswith(sensors)
    }
    return dataclasses.replace(lane, x=system.start_vector(known, lane.p, np.array(w)))


def check_settings(
    setup: Setup, measured: Sequence[str] = (), also: Iterable[Mapping[str, float]] = ()
) -> None:
    """Refuse a setting that the setup does not have with all its loops and sensors, or that is out of range."""
    assembly = Assembly(setup)
    for name in measured:
        assembly.reading(name)
    for settings in (setup.all_settings, *also):
        assembly.sheet.parameter_vector(settings)


class Rest:
    """Stage 1 of the protocol: the plant on its constant influent, with ideal instruments."""

    def __init__(self, setup: Setup, open_loop: bool = False) -> None:
        if open_loop:
            setup = dataclasses.replace(setup, strategy=Strategy(settings=setup.strategy.settings))
        self.assembly = Assembly(setup, at_rest=True)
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
        return self._solver.solve(p, self.w, near=self._own_state), p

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
        commands = {name: signals.get(assembly.targets[name].command.name(), 0.0) for name in targets}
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
