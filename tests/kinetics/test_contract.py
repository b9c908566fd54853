"""What every kinetic model promises: those in the list, the built-in plants' variants, and a user's own."""

import dataclasses
import math
from dataclasses import dataclass
from typing import ClassVar

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bsm_env
from bsm_env.engine.runtime.batch import Batch, LaneState
from bsm_env.kinetics import (
    ASM1,
    ASMG1,
    MODELS,
    Component,
    Composition,
    Kinetics,
    Process,
    Roles,
    monod,
    parameter,
)
from bsm_env.kinetics.contract import INFLUENT_COLUMNS
from bsm_env.plants import get_plant
from bsm_env.simulation.assembly import Setup
from bsm_env.simulation.rest import Rest, weather_tables

BSM1 = get_plant("bsm1")


@dataclass(frozen=True)
class Own(Kinetics):
    """Shares no name with ASM1, and has phosphorus, two kinds of oxidised nitrogen and a gas that is stripped."""

    components: ClassVar = (
        Component("O2", "g O2/m3", 1, 4, 10, COD=-1, stiff=True),
        Component("food", "g COD/m3", 5, 10, 400, COD=1, stiff=True),
        Component("NH4", "g N/m3", 4, 4, 50, N=1),
        Component("NO3", "g N/m3", 6, 4, 50, COD=-64 / 14, N=1),
        Component("NO2", "g N/m3", 1, 4, 50, COD=-48 / 14, N=1),
        Component("N2", "g N/m3", 10, 10, 50, COD=-24 / 14, N=1),
        Component("PO4", "g P/m3", 5, 4, 20, P=1),
        Component("bugs", "g COD/m3", 2500, 1000, 9000, particulate=True, COD=1, N="iN", P=0.02, solids=0.9),
        Component("nitrifiers", "g COD/m3", 150, 100, 1000, particulate=True, COD=1, N="iN", solids=0.9),
    )
    roles: ClassVar = Roles(
        oxygen="O2",
        ammonium="NH4",
        nitrate=("NO3", "NO2"),
        alkalinity=None,
        phosphate="PO4",
        carbon="food",
        substrate="food",
        slow_substrate=(),
        biomass=("bugs", "nitrifiers"),
    )

    iN: float = parameter(0.07, "g N/g COD")

    def processes(self, c):
        aerobic, oxygen = monod(c.O2, 0.3), {"O2": -1}
        growth = 2 * monod(c.food, 20) * monod(c.NH4, 0.1) * monod(c.PO4, 0.1) * c.bugs
        anoxic, grown = growth * (1 - aerobic), {"bugs": 1, "food": -1.6}
        nitrification = 0.5 * aerobic * monod(c.NH4, 1) * c.nitrifiers
        return [
            Process("growth", growth * aerobic, grown, oxygen),
            Process("on nitrate", anoxic * monod(c.NO3, 1), grown, {"NO3": -1, "NO2": 1}),
            Process("on nitrite", anoxic * monod(c.NO2, 1), grown, {"NO2": -1, "N2": 1}),
            Process("nitrification", nitrification, {"nitrifiers": 1, "NO3": 4}, oxygen),
            Process("decay", 0.1 * aerobic * c.bugs, {"bugs": -1}, oxygen),
        ]

    def from_influent(self, columns):
        return {"food": columns.SS + columns.XS, "NH4": columns.SNH + columns.SND, "PO4": 9}

    def stripping(self, KLa, c):
        return {"N2": 0.9 * KLa * c.N2}

    def BOD5(self, c, share):
        return share * (c.food + c.bugs + c.nitrifiers)


EVERY = {name: model() for name, model in MODELS.items()}
EVERY |= {name: get_plant(name).kinetics for name in ("bsm2", "bsm1-lt", "pilot")} | {"own": Own()}
EVERY["asmg1"] = ASMG1(balanced=True)  # the official constants do not conserve COD
every_model = pytest.mark.parametrize("kinetics", EVERY.values(), ids=EVERY)
shares = st.lists(st.floats(0, 1), min_size=30, max_size=30)


def water(kinetics, shares):
    pairs = zip(kinetics.components, shares, strict=False)
    return Composition((each.name, each.low + share * (each.high - each.low)) for each, share in pairs)


@every_model
@given(shares=shares)
def test_the_balances_close(kinetics, shares):
    rates = kinetics.rates(water(kinetics, shares))
    # ASM1 has no dinitrogen, so that leaves the balances, with its COD of 2.86 - 4.57.
    gas = -kinetics.total("N", rates) if isinstance(kinetics, ASM1) else 0
    closed = pytest.approx(0, abs=1e-12 * (1 + sum(map(abs, rates.values()))))
    assert min(gas, 0) == closed
    assert kinetics.total("N", rates) + gas == closed
    assert kinetics.total("COD", rates) - 1.71 * gas == closed
    assert kinetics.total("P", rates) == closed
    assert kinetics.total("charge", rates) == closed


@every_model
@given(shares=shares)
def test_nothing_is_consumed_where_there_is_none(kinetics, shares):
    exceptions = {"SNH", "SALK"} if isinstance(kinetics, ASM1 | ASMG1) else set()
    assert {each.name for each in kinetics.components if not each.nonnegative} == exceptions
    c = water(kinetics, shares)
    for name in c.keys() - exceptions:
        assert kinetics.rates(Composition(c | {name: 0})).get(name, 0) >= -1e-9, name


@given(shares=shares)
def test_the_written_sums_of_asm1_are_those_of_its_table(shares):
    asm1 = ASM1()
    c = water(asm1, shares)
    assert tuple(c) == INFLUENT_COLUMNS
    for name in "TSS", "COD", "TKN":
        assert getattr(asm1, name)(c) == pytest.approx(getattr(Kinetics, name)(asm1, c))


@every_model
def test_the_steady_state_is_found_and_the_compiled_code_equals_casadis(kinetics):
    plant = dataclasses.replace(BSM1, kinetics=kinetics)
    rest = Rest(Setup(plant, plant.strategy("default")))
    system, (x, p) = rest.system, rest.solve({})
    assert np.abs(system.continuous(x, p, rest.w)[0].full().ravel() / (np.abs(x) + 1)).max() < 1e-4
    signals = system.observe(x, p, rest.w)
    assert signals["tank5.SO"] == pytest.approx(2)
    assert signals["effluent.SNH"] < 5  # not the steady state without nitrifiers

    # Away from rest, the compiled code must move as the interpreted equations do.
    x = x * np.random.default_rng(0).uniform(0.97, 1.03, len(x))
    tables = weather_tables(system, bsm_env.Influent.from_columns([0, 1], plant.constant_influent), 0)
    batch = Batch(system, tolerance=1e-6)
    batch.load(0, LaneState(x, p, tuple(tables.values())))
    outputs = batch.advance(60)[0, 0]

    def slope(x):
        return system.continuous(x, p, rest.w)[0].full().ravel() / 86400

    for _ in range(120):  # the midpoint rule, in steps of half a second
        x = x + 0.5 * slope(x + 0.25 * slope(x))
    reached, moving = batch.save(0).x, len(system.moving.x.elements())  # CasADi's holds are lags
    assert reached[:moving] == pytest.approx(x[:moving], rel=2e-4, abs=2e-4)
    compiled = dict(zip(system.output_names, outputs, strict=True))
    for name, value in system.observe(reached, p, rest.w).items():
        assert name.startswith("time.") or compiled[name] == pytest.approx(value, rel=1e-9, abs=1e-9), name


def test_a_model_with_other_names_is_dosed_stripped_and_scored():
    plant = dataclasses.replace(BSM1, kinetics=Own())
    state = bsm_env.steady_state(plant=plant, settings={"Qc1": 1, "iN": 0.08})
    waste = state["underflow"] | {"Q": state["flows"]["Qw"]}
    effluent, influent = state["effluent"], state["influent"]

    def leaving(name):
        return sum(stream["Q"] * stream[name] for stream in (effluent, waste))

    stripped = 1000 * sum(state[f"tank{n}"]["N2_stripped"] for n in range(1, 6))
    assert stripped > 0
    assert leaving("TN") + leaving("N2") + stripped == pytest.approx(influent["Q"] * influent["TN"])
    assert leaving("TP") == pytest.approx(influent["Q"] * 9)
    assert effluent["SNO"] == effluent["NO3"] + effluent["NO2"]
    assert state["tank1"]["food"] > bsm_env.steady_state(plant=plant)["tank1"]["food"]

    env = gym.make("bsm_env/BSM1-v0", plant=plant)
    env.reset(seed=0)
    assert np.isfinite(env.step(np.zeros(env.action_space.shape, np.float32))[1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"processes": lambda self, c: [Process("a", 1, {"bugs": -1})]},
            "COD is off by -1 in the process 'a'",
        ),
        ({"processes": lambda self, c: [Process("a", 1, {"bug": -1})]}, "'bug'. Did you mean 'bugs'"),
        ({"processes": lambda self, c: [Process("a", 1, {"bugs": -1}, {"PO4": 1})]}, "must have COD"),
        ({"roles": Roles()}, r"Roles\(oxygen=...\)"),
        ({"from_influent": lambda self, columns: {"SS": 1}}, "from_influent gives it"),
        ({"from_influent": lambda self, columns: {}}, "Nothing flows into"),
        ({"processes": lambda self, c: [Process("a", max(c.bugs, 0), {})]}, "casadi's fmax"),
        ({"processes": lambda self, c: [Process("a", math.exp(-c.bugs), {})]}, "'a' in .* is not a number"),
        ({"uncertain": ("muA",)}, "Unknown parameter 'muA'"),
        ({"components": (*Own.components, Component("Z", "-", 1, 1, 1, N="iZ"))}, "Unknown parameter 'iZ'"),
        ({"components": (*Own.components, Own.components[0])}, "has O2 twice"),
    ],
)
def test_a_faulty_model_is_refused_with_the_cause(changes, message):
    with pytest.raises(bsm_env.InputError, match=message):
        bsm_env.steady_state(plant=dataclasses.replace(BSM1, kinetics=type("Faulty", (Own,), changes)()))


def test_a_class_in_place_of_an_instance_is_refused():
    with pytest.raises(bsm_env.InputError, match="must be an instance"):
        bsm_env.steady_state(plant=dataclasses.replace(BSM1, kinetics=Own))
