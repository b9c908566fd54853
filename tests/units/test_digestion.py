"""The digester, its interfaces and the rest of BSM2's sludge line."""

import dataclasses
import tracemalloc
import warnings

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bsm_env
from bsm_env import BenchmarkWarning, InputError
from bsm_env.influent import Pulse
from bsm_env.influent.series import COMPONENTS
from bsm_env.kinetics.adm1 import BIOMASS, LIQUID
from bsm_env.plants.bsm2 import BSM2, CONSTANT_INFLUENT
from bsm_env.units import Copp2003Interface, Digester, FinalInterface
from bsm_experiments import published
from rigs import random_actions, rollout

# Amounts of every size, and often none, so that each pool runs short in turn.
AMOUNT = st.just(0.0) | st.floats(0.01, 50) | st.floats(50, 20_000)
INTERFACES = [(FinalInterface(), 40 / 14), (Copp2003Interface(), 2.86), (Copp2003Interface(0.6), 2.86)]


def asm1_totals(c):
    COD = sum(c[name] for name in ("SI", "SS", "XI", "XS", "XBH", "XBA", "XP"))
    return COD, c["SNH"] + c["SND"] + c["XND"] + 0.08 * (c["XBH"] + c["XBA"]) + 0.06 * (c["XI"] + c["XP"])


def adm1_totals(d):
    COD = sum(d[name] for name in LIQUID if name not in ("S_IC", "S_IN", "S_cat", "S_an", "S_h2", "S_ch4"))
    organic_N = 0.098 * (d["S_aa"] + d["X_pr"]) + 0.06 * (d["S_I"] + d["X_I"]) + 0.0376 * d["X_c"]
    return 1000 * COD, 1000 * (14 * d["S_IN"] + organic_N + 0.08 * sum(d[name] for name in BIOMASS))


@pytest.mark.parametrize(("interface", "per_nitrate"), INTERFACES)
@settings(max_examples=300)
@given(st.fixed_dictionaries(dict.fromkeys(COMPONENTS, AMOUNT)), st.floats(4, 9))
def test_asm1_to_adm1_conserves_cod_and_tkn(interface, per_nitrate, c, pH):
    with warnings.catch_warnings(action="ignore"):
        d = interface.to_adm1(c, pH)
    COD, TKN = asm1_totals(c)
    reduced = min(c["SO"] + per_nitrate * c["SNO"], c["SS"] + c["XS"] + c["XBH"] + c["XBA"])
    assert adm1_totals(d) == pytest.approx((COD - reduced, TKN), rel=1e-10, abs=1e-10)
    assert min(value for name, value in d.items() if name != "S_IC") > -1e-12


@pytest.mark.parametrize("interface", [FinalInterface(), Copp2003Interface()])
@given(st.fixed_dictionaries(dict.fromkeys(LIQUID, AMOUNT.map(lambda grams: grams / 1000))), st.floats(4, 9))
def test_adm1_to_asm1_conserves_cod_and_tkn(interface, d, pH):
    assert asm1_totals(interface.to_asm1(d, pH)) == pytest.approx(adm1_totals(d), rel=1e-10, abs=1e-10)


def test_the_worked_example_of_2003():
    def left(SS):
        d = Copp2003Interface().to_adm1({"S_O": 5, "S_NO": 10, "S_S": SS, "X_S": 100})
        return 1000 * d["S_su"], 1000 * (d["X_ch"] + d["X_li"])

    assert left(40) == pytest.approx((40 - 33.6, 100))
    assert left(10) == pytest.approx((0, 100 - 23.6))


@pytest.mark.parametrize(("SS", "SO", "SNO"), [(2, 3, 10), (5 + 2.86 * 4, 0, 6)])
def test_a_demand_that_cannot_be_met_warns_and_passes_through(SS, SO, SNO):
    interface = Copp2003Interface()
    with pytest.warns(BenchmarkWarning, match="too little COD"):
        returned = interface.to_asm1(interface.to_adm1({"SO": 5, "SNO": 10, "SS": SS}))
    assert (returned["SO"], returned["SNO"]) == pytest.approx((SO, SNO))


def test_the_digester_and_its_interfaces_chain_on_plain_numbers():
    expected = published.figures("adm1")["interfaces"]
    digested = Digester().steady_state(expected["adm1_feed"], 178.46745496318)
    assert FinalInterface().to_asm1(digested, digested["pH"]) == pytest.approx(
        expected["asm1_output"], rel=1e-6
    )
    with pytest.raises(InputError, match="Unknown component"):
        Digester().steady_state({"X_lipids": 1}, 170)


def test_the_plant_runs_with_the_interface_of_2003():
    plant = dataclasses.replace(
        BSM2, flowsheet=dataclasses.replace(BSM2.flowsheet, interface=Copp2003Interface())
    )
    state = bsm_env.steady_state("open-loop", plant=plant)
    assert state["digester"]["X_c"] > 1
    assert state["digester_output"]["XP"] == 0
    assert state["digester_output"]["TKN"] == pytest.approx(state["digester_feed"]["TKN"], rel=1e-8)


def steady_for(days):
    return bsm_env.Influent.from_columns([0, days], CONSTANT_INFLUENT)


def run(controller="open-loop", days=10, **options):
    return bsm_env.evaluate(
        controller, **{"plant": "bsm2", "influent": steady_for(days), "sensors": "ideal"} | options
    )


def assert_physical(series):
    for name, values in series.items():
        assert np.isfinite(values).all(), name
        if name.startswith(("digester.", "tank", "storage", "effluent.")) and not name.endswith(
            ("SNH", "SALK")
        ):
            assert values.min() > -1e-6, name


@pytest.mark.filterwarnings("ignore::bsm_env.BenchmarkWarning")
def test_an_overloaded_digester_sours():
    series = run(days=40, settings={"trucks.per_day": 10, "trucks.volume": 25, "trucks.strength": 4}).series
    assert_physical(series)
    assert series["digester.pH"].min() < 5.5
    assert series["digester.VFA"].max() > 10
    assert series["digester.CH4"][-96:].mean() < 0.2 * series["digester.CH4"][0]


@pytest.mark.filterwarnings("ignore::bsm_env.BenchmarkWarning")
def test_a_day_without_inflow():
    series = run("default", influent=steady_for(4) + Pulse("Q", start=1, days=1, factor=0)).series
    assert_physical(series)
    assert series["effluent.Q"][100:190].max() < 5


@pytest.mark.filterwarnings("ignore::bsm_env.BenchmarkWarning")
def test_the_storage_tank_empties_and_fills_and_keeps_its_water():
    series = run(lambda readings: {"Qstorage": 1500 if readings.time < 1 else 0}, days=3).series
    assert_physical(series)
    volume, gained = series["storage.volume"], series["reject_water.Q"] - series["storage_outlet.Q"]
    assert (volume[0], volume[95], volume[-1]) == pytest.approx((144, 16, 144), abs=0.8)
    assert gained[95] == pytest.approx(0, abs=0.1)
    assert gained[96:].sum() / 96 == pytest.approx(volume[-1] - volume[96], rel=0.01)


def test_night_release_holds_the_reject_water_back_by_day():
    series = run("night-release", days=4).series
    outlet, volume = (series[name][96:-1].reshape(3, 96) for name in ("storage_outlet.Q", "storage.volume"))
    assert (outlet[:, 30:] < 10).mean() > 0.95
    assert (outlet[:, :24] == 600).all()
    # The tank starts full, so the first of these days still draws it down.
    assert np.ptp(volume[1:], axis=1) == pytest.approx(168.9 * 17 / 24, rel=0.02)


@pytest.mark.parametrize(("plant", "days"), [("bsm2", 15), ("bsm1-lt", 10)])
@pytest.mark.filterwarnings("ignore:The sludge in stock")  # it starts from the open loop's
def test_srt_control_holds_the_sludge_age_through_the_seasons(plant, days):
    influent = bsm_env.generate_influent(120, model=bsm_env.influent.Catchment(settled=plant == "bsm1-lt"))
    result = bsm_env.evaluate("srt", plant=plant, influent=influent, window=(40, 120))
    assert np.median(result.series["sludge_age"][40 * 96 :]) == pytest.approx(days, rel=0.05)


def test_return_liquors_and_bypasses_go_where_they_are_sent():
    usual, direct, bypassed = (
        bsm_env.steady_state("open-loop", plant="bsm2", settings=changes)
        for changes in ({}, {"f_thick": 1, "f_store": 1}, {"Qbypass": 15_000, "f_plant": 0.5, "f_AS": 0.1})
    )
    assert direct["primary_overflow"]["Q"] == pytest.approx(0.993 * CONSTANT_INFLUENT["Q"])
    excess = CONSTANT_INFLUENT["Q"] - 15_000
    assert bypassed["signals"]["bypass.Q"] == pytest.approx(
        0.55 * excess + 0.1 * bypassed["primary_overflow"]["Q"]
    )
    for state in usual, direct, bypassed:
        assert state["effluent"]["Q"] + state["sludge_cake"]["Q"] == pytest.approx(CONSTANT_INFLUENT["Q"] + 2)


@pytest.mark.filterwarnings("ignore::bsm_env.BenchmarkWarning")
def test_trucks_come_in_working_hours_by_the_seed_and_raise_the_gas():
    one, again, other = (run(days=56, settings={"trucks.per_day": 3}, seed=seed).series for seed in (0, 0, 1))
    np.testing.assert_array_equal(one["trucks.Q"], again["trucks.Q"])
    assert not np.array_equal(one["trucks.Q"], other["trucks.Q"])
    weeks = one["trucks.Q"][:-1].reshape(8, 7, 96)
    assert weeks[:, :5, 28:68].sum() == pytest.approx(weeks.sum())
    assert weeks.sum() / 96 / 40 == pytest.approx(30, rel=0.25)
    assert one["MP"].mean() > 1.15 * one["MP"][0]


@pytest.mark.filterwarnings("ignore:The plant settled with less Qw")
def test_the_corrected_sludge_production_counts_the_digesters_solids():
    result = run(lambda readings: {"Qw": 1000}, days=5)
    solids = result.series["digester_output.TSS"]
    gained = 3400 * (solids[-2] - solids[0]) / 1000 / 5
    assert gained > 500
    assert result.criteria["SP_corrected"] - result.criteria["SP"] == pytest.approx(gained, rel=1e-3)
    assert result.criteria["OCI_corrected"] - result.criteria["OCI"] == pytest.approx(3 * gained, rel=1e-3)


def test_episodes_start_in_every_season_or_in_the_chosen_one():
    def starts(**options):
        env = gym.make(
            "bsm_env/BSM2-v0", observations=["tank5.T"], sensors="ideal", episode_days=1, **options
        )
        return np.array([15 + 10 * env.reset(seed=seed)[0].item() for seed in range(40)])

    anytime = starts()
    assert anytime.min() < 11 < 19 < anytime.max()
    assert starts(start_day=90).max() < 10.7


def test_memory_does_not_grow_with_the_steps():
    env = gym.make("bsm_env/BSM2-v0")
    env.reset(seed=0)
    actions = random_actions(env, 1000)
    rollout(env, actions[:10])
    tracemalloc.start()
    for action in actions:
        env.step(action)
    grown = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert grown < 8 * len(actions)
