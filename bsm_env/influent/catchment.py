"""The BSM2 influent generator of Gernaey et al. (2011): a town, its industry, rain, soil and sewer."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from bsm_env.engine.graph.maths import SECONDS_PER_DAY, Array, Value, exp, log, maximum, minimum, sqrt
from bsm_env.engine.graph.model import Model, parameter
from bsm_env.engine.graph.system import System
from bsm_env.engine.runtime.batch import Batch, LaneState, make_table
from bsm_env.errors import POSITIVE, number
from bsm_env.influent import profiles
from bsm_env.influent.series import COMPONENTS, Influent, quarter_hours
from bsm_env.kinetics.asm1 import ASM1, SOLIDS_PER_COD
from bsm_env.kinetics.components import Composition
from bsm_env.units.primary import PrimaryClarifier
from bsm_env.units.sheet import Sheet
from bsm_env.units.stream import Stream

Water: TypeAlias = dict[str, Value]

NOMINAL_FLOW = 20_648.0  # m3/d, that of BSM2
_DAYS_SINCE_JULY = 119  # on day 0 of BSM2
_SETTLING_DAYS = 6  # simulated and discarded
_SEWER_TANKS, _SEWER_BRANCHES = 12, 4

# kg/d per 1000 people, its variance as a multiple of the town's load, and kg/d from industry
_LOADS = {
    "CODsol": (19.31, 4, 386.24),
    "CODpart": (115.08, 2, 2301.8),
    "NH4": (5.8565, 4, 52.0625),
    "TKN": (12.104, 3, 109.327),
}
_VARIANCES = {
    "SI": 60,
    "SS": 139,
    "XI": 204.8,
    "XS": 809.28,
    "XBH": 112.68,
    "SNH": 63.12,
    "SND": 13.9,
    "XND": 42.36,
}
_SOLIDS = ("XI", "XS", "XBH")
_HOURLY = ("sewage", "groundwater", "rain_noise", *_LOADS, *_VARIANCES)


@dataclass(frozen=True, kw_only=True)
class Catchment:
    """The town behind BSM2. The defaults are the published values.

    Args:
        people: those who are connected. The soil and the sewer keep their size.
        industry: a factor on the industry's flow and loads.
        rain_threshold: it rains while a filtered noise, of mean 1 and deviation 2.4, is above this.
        rain_flow: per unit of that excess.
        runoff: the share of the rain that runs straight into the sewer.
        deposit: the solids that the sewer can hold for a first flush.
        settled: pass the water through BSM2's primary clarifier.
    """

    people: float = 80_000
    water_per_person: float = 0.15  # m3/d
    industry: float = 1.0
    groundwater: float = 7100.0  # m3/d
    groundwater_swing: float = 1200.0  # m3/d
    temperature: float = 15.0  # °C
    yearly_swing: float = 5.0
    daily_swing: float = 0.5
    settled: bool = False
    rain_threshold: float = parameter(3.5, "-")
    rain_flow: float = parameter(15_000.0, "m3/d")
    runoff: float = parameter(0.75, "-", high=1)
    deposit: float = parameter(1000.0, "kg SS", POSITIVE)
    flush_flow: float = parameter(70_000.0, "m3/d", POSITIVE)

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            limits = field.metadata.get("low", 0), field.metadata.get("high", math.inf)
            if field.type is float:
                number(field.name, getattr(self, field.name), *limits)

    def __call__(self, random: np.random.Generator, first_day: float, days: float) -> Influent:
        """A draw from ``first_day`` of BSM2's calendar. A longer draw begins with the shorter one."""
        return self._several([random], [first_day], days)[0]

    def _several(
        self, randoms: Sequence[np.random.Generator], first_days: Sequence[float], days: float
    ) -> list[Influent]:
        """The draws that a call would give for each generator and first day, computed side by side."""
        time, system = quarter_hours(days), _system(bool(self.settled))
        p = system.parameter_vector(
            {name: getattr(self, name) for name in system.model.inputs if hasattr(self, name)}
        )
        x = np.array([state.initial for state in system.model.states.values()])
        batch = Batch(system, len(randoms), tolerance=0.1)
        for lane, (random, first_day) in enumerate(zip(randoms, first_days, strict=True)):
            start = first_day + _DAYS_SINCE_JULY - _SETTLING_DAYS
            hours = np.arange(math.floor(24 * start), math.ceil(24 * (start + _SETTLING_DAYS + time[-1])) + 1)
            table = make_table(3600 * hours, self._hourly(random, hours))
            batch.load(lane, LaneState(x, p, (table,), round(start * SECONDS_PER_DAY)))
        batch.advance(_SETTLING_DAYS * SECONDS_PER_DAY - 900)
        return [
            Influent.from_columns(
                time,
                dict(
                    zip(system.output_names, rows.T, strict=True),
                    T=self._temperature(time + first_day + _DAYS_SINCE_JULY),
                ),
                "generated",
            )
            for rows, first_day in zip(batch.advance(900, len(time)), first_days, strict=True)
        ]

    def draw(self, seed: int, days: float) -> Influent:
        return self(np.random.default_rng(seed), 0, days)

    def _temperature(self, day: Array) -> Array:
        yearly = np.sin(2 * np.pi * day / profiles.DAYS_PER_YEAR + 8.5 * np.pi / 24)
        return (
            self.temperature + self.yearly_swing * yearly + self.daily_swing * np.sin(2 * np.pi * (day + 0.4))
        )

    def _hourly(self, random: np.random.Generator, hours: "np.typing.NDArray[np.int64]") -> list[Array]:
        """What enters the catchment, in the order of `_HOURLY`."""
        draws = iter(random.standard_normal((len(hours), 3 + 2 * len(_LOADS) + len(_VARIANCES))).T)

        def noise(variance: float) -> Array:
            return math.sqrt(variance) * next(draws)

        thousands, of_year = self.people / 1000, hours % (24 * profiles.DAYS_PER_YEAR)
        per_thousand = 1000 * self.water_per_person * profiles.households("flow")[of_year] + noise(4000)
        industrial = 2500 * profiles.industry("flow")[of_year] + noise(15_000)
        season = np.sin(2 * np.pi * hours / 24 / profiles.DAYS_PER_YEAR - 15 * np.pi / 24)
        columns = [
            thousands * per_thousand.clip(0.001) + self.industry * industrial.clip(0.001),
            self.groundwater + self.groundwater_swing * season,
            noise(400),
        ]
        for name, (load, spread, from_industry) in _LOADS.items():
            domestic = thousands * load * profiles.households(name)[of_year] + noise(
                thousands * load * spread
            )
            industrial = from_industry * profiles.industry(name)[of_year] + noise(2 * from_industry)
            columns.append(domestic.clip(0.1) + self.industry * industrial.clip(0.1))
        return [*columns, *map(noise, _VARIANCES.values())]


@functools.cache
def _system(settled: bool) -> System:
    model = Sheet(ASM1(), largest_flow=math.inf)
    model.longest_step = 900
    p, hourly = model.parameters(Catchment()), model.stepwise("hourly", _HOURLY)
    Q, runoff = _flow(model, p, hourly)
    water = _first_flush(model, p, Q, _fractionate(hourly, Q, runoff))
    Q, water = _sewer(model, Q, water)
    if settled:
        raw = Stream(Q, Composition(dict.fromkeys(COMPONENTS, 0.0) | water))
        overflow, _ = PrimaryClarifier().build(model, raw)
        Q, water = overflow.Q, {name: overflow.c[name] for name in water}
    return System(model, {"Q": Q} | {name: maximum(value, 0) for name, value in water.items()})


def _flow(model: Model, p: Catchment, hourly: Water) -> tuple[Value, Value]:
    """The whole flow into the sewer, and the rain in it that ran off directly."""
    weather, level = model.state("weather", 1.0, 10), model.state("groundwater_level", 2.3, 1)
    rain = p.rain_flow * maximum(weather - p.rain_threshold, 0)
    soaked = minimum((1 - p.runoff) * rain, 36_000)
    infiltration = 10_000 * sqrt(maximum(level - 2, 0))
    model.set_rate(weather, (1 + hourly["rain_noise"] - weather) / 1.5)
    model.set_rate(level, (soaked + hourly["groundwater"] - infiltration - 1000 * level) / 36_000)
    return maximum(hourly["sewage"] + infiltration + rain - soaked, 1), p.runoff * rain


def _fractionate(hourly: Water, Q: Value, runoff: Value) -> Water:
    soluble, particulate, NH4, TKN = (1000 * hourly[name] / Q for name in _LOADS)
    SI = minimum(soluble, 30 * (Q - runoff) / Q)
    organic_N = maximum(TKN - NH4 - ASM1.iXB * 0.1 * particulate, 0)
    water = {
        "SI": SI,
        "SS": soluble - SI,
        "XI": 0.182 * particulate,
        "XS": 0.718 * particulate,
        "XBH": 0.1 * particulate,
        "SNH": NH4,
        "SND": 0.247 * organic_N,
        "XND": 0.753 * organic_N,
    }
    return {name: maximum(value + hourly[name], 0.1) for name, value in water.items()}


def _first_flush(model: Model, p: Catchment, Q: Value, water: Water) -> Water:
    """A quarter of the solids settles in the sewer while there is room, and a high flow washes it out."""
    # Scouring empties a deposit within minutes. On the scale of a full one, the solver would let it swing below zero.
    deposits = {
        name: model.state(f"deposit.{name}", 0.0, 1e4, nonnegative=True) for name in (*_SOLIDS, "XND")
    }
    filled = SOLIDS_PER_COD * sum(deposits[name] for name in _SOLIDS) / (1000 * p.deposit)
    scouring = 1 / (1 + exp(15 * log(p.flush_flow / Q)))
    leaving = dict(water)
    for name, deposit in deposits.items():
        settling = 0.25 * (1 - filled) * Q * water[name] - 500 * scouring * deposit
        model.set_rate(deposit, settling)
        leaving[name] -= settling / Q
    return leaving


def _sewer(model: Model, Q: Value, water: Water) -> tuple[Value, Water]:
    """Mixed tanks in series, each with a weir. The branches join at equal distances."""
    upstream_Q, upstream = 0.0, water
    for tank in range(_SEWER_TANKS):
        joining = Q / _SEWER_BRANCHES if tank % (_SEWER_TANKS // _SEWER_BRANCHES) == 0 else 0.0
        level = model.state(f"sewer{tank}.level", 0.2, 1, nonnegative=True)
        contents = {
            name: model.state(f"sewer{tank}.{name}", 30.0, 100 * math.sqrt(v), nonnegative=True)
            for name, v in _VARIANCES.items()
        }
        for name, Z in contents.items():
            dilution = 1 / (1100 * level)
            model.set_rate(
                Z, upstream_Q * dilution * (upstream[name] - Z) + joining * dilution * (water[name] - Z)
            )
        outflow = 150_000 * level * sqrt(level)
        model.set_rate(level, (upstream_Q + joining - outflow) / 1100)
        upstream_Q, upstream = outflow, contents
    return upstream_Q, upstream
