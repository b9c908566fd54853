"""The uptake rate from the oxygen balance, and the study of the loops."""

import json

import numpy as np
import pytest

import bsm_env
from bsm_controllers import load_strategy
from bsm_env import InputError, Protocol, Sensor
from bsm_env.plants import PLANTS
from bsm_experiments import loop_study


def misreadings(plant, **options):
    """How far the balance's reading is from the true uptake rate, every 15 min."""
    (influent,) = loop_study.draws(PLANTS[plant], {3: 63}, 2)
    series = bsm_env.evaluate(
        "our-air-balance", plant=plant, influent=influent, warmup="none", **options
    ).series
    return (series["tank3.OUR_balance.reading"] - series["tank3.OUR"]) / series["tank3.OUR"].mean()


@pytest.mark.parametrize("plant", ["bsm2", "pilot"])
def test_the_oxygen_balance_gives_the_uptake_rate(plant):
    assert np.abs(misreadings(plant, sensors="ideal")).mean() < 0.01
    noisy = misreadings(plant)
    assert abs(noisy.mean()) < 0.01 < noisy.std() < 0.06


def test_the_oxygen_balance_knows_only_what_the_probe_shows():
    # A probe that reads too high makes the air seem to bring less.
    assert misreadings("pilot", sensors={"tank3.SO": Sensor(drift=0.5)})[-48:].mean() < -0.05


def test_a_frozen_loop_is_a_constant_handle():
    plant = PLANTS["pilot"]
    (influent,) = loop_study.draws(plant, {3: 0}, 3)
    protocol = Protocol(plant, influent=influent, warmup="none")
    handle = loop_study.FrozenHandle(plant.strategy("our-air"), protocol, [influent])
    uptake = protocol.evaluate("our-air", settings={"Qair3": 0.6}).series["tank3.OUR"]
    assert handle.steady == pytest.approx(0.033 * 24, rel=0.01)
    assert pytest.approx(np.abs(uptake[:-1] - 23.6 * 24).sum() / 96, rel=0.01) == handle.score(0.6).IAE
    assert min(handle.score(value).IAE for value in (0.5, 0.55, 0.65, 0.7)) >= handle.best()[1].IAE


def test_the_study_tunes_a_robust_loop_that_beats_the_frozen_handle(bsm, tmp_path):
    command = "loops our-air --plant pilot --candidates 16 --out tuned --json"
    (found,) = json.loads(bsm(*command.split()).stdout)["loops"]
    assert 1 < found["peak_sensitivity"] <= 1.6
    assert np.less(found["tuned"]["IAE_by_draw"], found["frozen"]["IAE_by_draw"]).all()
    assert found["best_frozen"]["IAE"] < found["frozen"]["IAE"]
    assert found["K"] == load_strategy(tmp_path / "tuned" / "pilot-our-air.toml").loops[0].K


def test_a_strategy_without_a_loop_is_refused():
    with pytest.raises(InputError, match="open-loop has no PI loop"):
        loop_study.examine(PLANTS["pilot"], PLANTS["pilot"].strategy("open-loop"), 16)
