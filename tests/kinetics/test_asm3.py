"""ASM3 against the release "ASM1, 2d and 3 in BSM1", and the settler whose particulates are states."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

import bsm_env
from bsm_env.kinetics import MODELS
from bsm_env.plants import get_plant

ASM3 = Path(__file__).parents[2] / "examples/asm3.toml"

# From an independent implementation, after 200 days of constant influent
NAMES = "SO SI SS SNH SN2 SNO SALK XI XS XBH XSTO XBA TSS"
STEADY = {
    "tank1": "0.0413887 30 1.64607 7.35215 18.8026 10.4385 4.52526 1444.38 294.741 1708.53 362.555 133.348 3179.56",
    "tank5": "3.31363 30 0.208674 0.901721 21.0109 15.2705 3.71937 1446.75 263.303 1716.8 355.67 134.547 3162.15",
    "effluent": "3.31363 30 0.208674 0.901721 21.0109 15.2705 3.71937 5.63284 1.02516 6.6843 1.38478 0.523853 12.3117",
}
LAYERS = [12.3117, 17.9103, 29.2301, 68.0427, 347.822, 347.822, 347.822, 347.822, 347.822, 6183.2]
# The release's listing for dry weather
DRY = "3.181 30 0.21161 2.4749 20.8875 13.8331 3.9352 5.8595 1.0749 6.9644 1.4507 0.52371 12.8258"


def by_name(row):
    return dict(zip(NAMES.split(), map(float, row.split()), strict=True))


def plant_file(folder, text):
    (folder / "ours.toml").write_text(text)
    return get_plant(folder / "ours.toml")


def test_the_steady_state():
    state = bsm_env.steady_state("open-loop", plant=ASM3)
    for stream, row in STEADY.items():
        assert {name: state[stream][name] for name in NAMES.split()} == pytest.approx(by_name(row), rel=1e-5)
    assert state["settler_TSS_top_to_bottom"] == pytest.approx(LAYERS, rel=1e-5)


def test_the_published_dry_weather(official_file):
    result = bsm_env.evaluate("open-loop", plant=ASM3, influent=official_file("dry"), exact=True)
    published = by_name(DRY)
    # The release loses one layer's XI whenever it hands its state to the next stage.
    assert result.effluent_average["XI"] / published.pop("XI") == pytest.approx(1.0035, abs=1e-4)
    assert {name: result.effluent_average[name] for name in published} == pytest.approx(published, rel=1e-4)
    assert result.criteria["SP"] == pytest.approx(2364.5585, rel=1e-4)


def test_the_model_is_chosen_at_the_top_or_among_its_parameters(tmp_path):
    at_top = plant_file(tmp_path, 'base = "bsm1"\nmodel = "asm3"\n[kinetics]\nkSTO = 4\n[limits]\nXSTO = 2')
    below = plant_file(tmp_path, 'base = "bsm1"\n[kinetics]\nmodel = "ASM3"\nkSTO = 4')
    assert at_top.kinetics == below.kinetics == MODELS["asm3"](kSTO=4)
    assert plant_file(tmp_path, 'base = "bsm2"\nmodel = "asm1"').kinetics == get_plant("bsm2").kinetics


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('base = "bsm2"\nmodel = "asm3"', "digester's interface needs ASM1's components"),
        ('base = "bsm1-lt"\nmodel = "asm3"', "need the components SINH and XTOX"),
        ('base = "bsm1"\nmodel = "asm33"', "Did you mean 'asm3'"),
        ('base = "bsm1"\nmodel = "asm3"\n[kinetics]\nmodel = "asm1"', "Keep one"),
        ('base = "bsm1"\nmodel = "asm3"\n[kinetics]\nka = 1', "Unknown key 'ka'"),
        ('base = "bsm1"\nmodel = "asm3"\n[influent]\nXSTO = 1', "in ASM1's components"),
        ('base = "bsm1"\n[settler]\nparticulate_states = "yes"', "must be true or false"),
    ],
)
def test_a_choice_that_cannot_work_is_refused(tmp_path, text, message):
    with pytest.raises(bsm_env.InputError, match=message):
        plant_file(tmp_path, text)


def test_the_digester_refuses_it_in_python_too():
    with pytest.raises(bsm_env.InputError, match="digester's interface"):
        bsm_env.steady_state(plant=dataclasses.replace(get_plant("bsm2"), kinetics=MODELS["asm3"]()))


def test_both_settlers_have_the_same_steady_state(tmp_path):
    plant = plant_file(tmp_path, 'base = "bsm1"\n[settler]\nparticulate_states = true')
    each, together = bsm_env.steady_state(plant=plant), bsm_env.steady_state()
    for block in "effluent", "underflow", "criteria", "settler_TSS_top_to_bottom", "sludge_age_biomass":
        assert each[block] == pytest.approx(together[block], rel=1e-5)


def test_particulate_states_conserve_each_particulate(tmp_path):
    """Nothing makes or uses ASM1's XI, so the plant's stock of it changes by what enters and leaves."""
    plant = plant_file(tmp_path, 'base = "bsm1"\n[settler]\nparticulate_states = true')
    model = bsm_env.PlantModel(
        ["Qr"], ["effluent.XI", "effluent.Q", "underflow.XI"], plant=plant, sensors="ideal"
    )
    equations = model.casadi()
    x = model.x0 * np.random.default_rng(0).uniform(0.8, 1.2, len(model.x0))
    volumes = {f"tank{n}.XI": tank.V for n, tank in enumerate(plant.flowsheet.tanks, start=1)}
    volumes |= {f"settler.XI{layer}": 600 for layer in range(1, 11)}
    rates, (top, Qe, bottom) = (f(x, [18_446]).full().ravel() for f in (equations.f, equations.h))
    gain = sum(volumes.get(name, 0) * rate for name, rate in zip(model.states, rates, strict=True))
    assert gain == pytest.approx(18_446 * 51.2 - Qe * top - 385 * bottom, rel=1e-6)


def test_controllers_and_the_environment_work_on_it():
    options = {"plant": ASM3, "influent": bsm_env.generate_influent(1), "warmup": "none"}
    default, *others = (bsm_env.evaluate(each, **options) for each in ("default", "abac", "mpc"))
    assert all(each.criteria["EQI"] < default.criteria["EQI"] for each in others)
    assert others[-1].provenance["controller"]["counts"]["fallbacks"] == 0
    env = bsm_env.PlantEnv(plant=ASM3)
    env.reset(seed=0)
    assert -10 < env.step([0.3, 0.3, 0, -0.5])[1] < 0
