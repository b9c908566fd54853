"""The built-in strategies on other tanks, and a plant file's settings under each of them."""

import json
from pathlib import Path

import pytest

import bsm_env
from bsm_controllers import PI, Strategy
from bsm_env import InputError
from bsm_env.plants import PLANTS

STEP_FEED = Path(__file__).parents[1] / "cases" / "step-feed.toml"
SINGLE = "tanks = [{V = 6000, KLa = 140}]"
POST = "tanks = [{V = 3500, KLa = 240}, {V = 1000, Qc_max = 20}, {V = 1000}, {V = 500, KLa = 120}]"


@pytest.mark.parametrize(
    ("base", "tanks", "missing"),
    [
        ("bsm1", SINGLE, {"nitrate-carbon", "nitrate-recycle"}),
        ("bsm1", "model = 'asm3'\ntanks = [{V = 2000}, {V = 4000, KLa = 200}]", set()),
        ("bsm1-lt", POST, {"nitrate-recycle"}),
        ("bsm2", "tanks = [{V = 3000}, {V = 9000, KLa = 100}]", set()),
        ("pilot", "tanks = [{V = 50, Qair = 1}]", {"nitrate-carbon", "nitrate-recycle"}),
    ],
)
def test_each_strategy_fits_the_layout_or_says_what_it_needs(plant_from, base, tanks, missing):
    plant = plant_from(f"base = '{base}'\n{tanks}")
    assert {each.name for each in PLANTS[base].strategies} - {
        each.name for each in plant.strategies
    } == missing
    offered = bsm_env.catalogue(plant, "open-loop")
    for strategy in plant.strategies:
        for loop in strategy.loops:
            assert loop.target in offered.handles or loop.target.endswith(".setpoint")
            assert not getattr(loop, "signal", "").startswith("tank") or loop.signal in offered.signals
    for name in missing:
        with pytest.raises(InputError, match=f"{name} needs an anoxic tank"):
            bsm_env.evaluate(name, plant=plant)


def test_carbon_goes_to_a_post_anoxic_zone(plant_from):
    state = bsm_env.steady_state("nitrate-carbon", plant=plant_from(f"base = 'bsm1'\n{POST}"))
    assert state["tank3"]["SNO"] == pytest.approx(1)
    assert state["signals"]["Qc1"] == 0 < state["signals"]["Qc2"]


def test_a_strategy_keeps_within_the_plants_pumps(plant_from):
    plant = plant_from("base = 'bsm1'\n[flows]\nQr_max = 25000")
    assert plant.strategy("abac").settings == {"Qr": 25_000}


def test_the_list_shows_what_cannot_run(bsm, tmp_path):
    (tmp_path / "lagoon.toml").write_text("base = 'bsm1'\ntanks = [{V = 6000}]")
    listed = json.loads(bsm("list", "controllers", "--plant", tmp_path / "lagoon.toml", "--json").stdout)
    hindrances = {row["name"]: row["cannot run"] for row in listed["controllers"]}
    assert "needs an aerated tank" in hindrances["abac"]
    assert "PI loop" in hindrances["linear-mpc"]
    assert hindrances["mpc"] is hindrances["default"] is None


def test_a_step_feed_holds_under_any_strategy_and_in_models():
    own = Strategy([PI("tank3.SO", "KLa3", setpoint=2, K=25, Ti=0.002)])
    for strategy in "abac", own:
        assert bsm_env.steady_state(strategy, plant=STEP_FEED)["signals"]["Qin_share2"] == 0.3
    model = bsm_env.PlantModel(["KLa3"], ["Qin_share2"], plant=STEP_FEED, strategy="open-loop")
    assert model.y0 == pytest.approx([0.3])


def test_settings_belong_to_the_plant_unless_a_strategy_has_its_own(plant_from):
    plant = plant_from("base = 'bsm1'\n[settings]\nmuA = 0.6\nQr = 25000\ntank5.SO.noise = 0.1")
    influent = bsm_env.generate_influent(1)
    plain, abac, changed = (
        bsm_env.evaluate(name, plant=plant, influent=influent, warmup="none", settings=settings)
        for name, settings in (("default", {}), ("abac", {}), ("default", {"muA": 0.5}))
    )
    assert (plain.series["Qr"].mean(), abac.series["Qr"].mean()) == pytest.approx((25_000, 36_892))
    assert [each.provenance["plant_changes"] for each in (plain, abac, changed)] == [{}, {}, {"muA": 0.5}]
    offered = bsm_env.catalogue(plant, "abac")
    assert (offered.parameters["muA"].default, offered.signals["tank5.SO"].noise) == (0.6, 0.1)


def test_a_setting_reaches_an_added_tank(plant_from):
    plant = plant_from("base = 'bsm1'\n[equalisation]\nV = 4000\n[settings]\nQequalisation = 21000")
    assert bsm_env.catalogue(plant, "abac").handles["Qequalisation"].default == 21_000


def test_a_loops_setting_holds_where_that_loop_is_the_defaults(plant_from):
    plant = plant_from("base = 'bsm1'\n[settings]\nSO5_KLa5.setpoint = 1.5")
    held = {each.name for each in plant.strategies if "SO5_KLa5.setpoint" in each.settings}
    assert {"default", "do", "flow-paced"} <= held
    assert not held & {"abac", "open-loop"}


@pytest.mark.parametrize(
    ("setting", "message"),
    [("mu_A = 1", "Unknown setting 'mu_A'. Did you mean 'muA'"), ("Qr = 1e6", "Qr must be between 0 and")],
)
def test_a_wrong_setting_is_refused_under_any_strategy(plant_from, setting, message):
    with pytest.raises(InputError, match=f"settings: {message}"):
        plant_from(f"base = 'bsm1'\n[settings]\n{setting}")
