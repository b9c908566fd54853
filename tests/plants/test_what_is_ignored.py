"""What a plant cannot use is refused with its cause, or stands in the result's warnings."""

import gymnasium as gym
import pytest

import bsm_env
from bsm_env import BenchmarkWarning, InputError
from bsm_env.influent.series import Influent
from bsm_env.influent.weather import BSM1_AVERAGE
from bsm_env.plants import get_plant

COLD = Influent.from_columns([0, 0.25], BSM1_AVERAGE | {"T": 10})
USUAL = Influent.from_columns([0, 0.25], BSM1_AVERAGE)
IGNORED = "ignores the temperature"


def plant_file(folder, text):
    (folder / "mine.toml").write_text(text)
    return folder / "mine.toml"


@pytest.mark.parametrize(
    "run",
    [
        lambda: bsm_env.evaluate(influent=COLD, warmup="none"),
        lambda: bsm_env.evaluate(influent=USUAL, warmup=COLD),
        lambda: bsm_env.Sweep("default", bsm_env.Protocol(influent=USUAL, warmup="none")).run(
            influents=[COLD]
        )[0],
        lambda: bsm_env.step_response("SO5_KLa5", influent=COLD, days=0.2),
    ],
    ids=["run", "lead-in", "sweep", "step"],
)
def test_an_ignored_temperature_is_in_the_result(run):
    with pytest.warns(BenchmarkWarning, match=IGNORED):
        result = run()
    assert sum(IGNORED in each for each in result.warnings) == 1


def test_an_environment_warns_of_an_ignored_temperature():
    with pytest.warns(BenchmarkWarning, match=IGNORED):
        gym.make("bsm_env/BSM1-v0", influent=COLD)


def test_the_doubt_about_the_temperature_follows_the_setting():
    plant = get_plant("bsm1-p")
    assert not plant.ignored_temperature([COLD], {"T": 10})
    assert "12 °C" in plant.ignored_temperature([COLD], {"T": 12})[0]


def test_a_steady_state_has_every_doubt_that_was_shown(tmp_path):
    (tmp_path / "in.csv").write_text("time,Q,COD,NH4,TP,T\n0,60000,380,30,8,10\n0.25,60000,380,30,8,10\n")
    path = plant_file(tmp_path, 'base = "bsm1"\n[influent]\nfile = "in.csv"')
    with pytest.warns(BenchmarkWarning) as shown:
        doubts = bsm_env.steady_state(plant=path)["warnings"]
    assert sorted(doubts) == sorted(str(each.message) for each in shown)
    for words in "no phosphorus", "scale_to_flow", IGNORED:
        assert words in " ".join(doubts)


@pytest.mark.parametrize(
    ("options", "model"),
    [
        ({"settings": {"Qm5": 1}}, "asm2d"),
        ({"settings": {"muNOB": 1}}, "asmg1"),
        ({"randomise": {"influent.TP": (0.8, 1.2)}}, "asm2d"),
        ({"actions": ["Qm5"]}, "asm2d"),
        ({"observations": ["offgas.N2O"]}, "asmg1"),
        ({"plant": "bsm1-p", "observations": ["tank5.SND"]}, "asm1"),
    ],
)
def test_a_name_of_another_model_is_refused_with_that_model(options, model):
    with pytest.raises(InputError, match=f'needs a plant with model = "{model}"'):
        gym.make("bsm_env/BSM1-v0", **options)


@pytest.mark.parametrize("keys", ["[tank5]\nQm_max = 1", "[limits]\nTP = 1", "[settings]\nQm5 = 1"])
def test_a_plant_file_without_phosphorus_refuses_its_keys(tmp_path, keys):
    with pytest.raises(InputError, match='model = "asm2d"'):
        get_plant(plant_file(tmp_path, f'base = "bsm1"\n{keys}'))


def test_a_tank_that_is_missing_is_not_blamed_on_the_model():
    with pytest.raises(InputError) as error:
        bsm_env.steady_state(plant="bsm1-p", settings={"Qm9": 1})
    assert "needs a plant" not in str(error.value)


def test_a_factor_of_the_footprint_is_not_drawn_where_no_reward_has_it():
    with pytest.raises(InputError, match="has no effect"):
        gym.make("bsm_env/BSM1-v0", randomise={"footprint.grid": (0.1, 0.5)})


def test_a_plant_that_does_not_nitrify_is_not_said_to_work_over_nitrite():
    with pytest.warns(BenchmarkWarning, match="All nitrifiers are washed out"):
        state = bsm_env.steady_state(
            plant="bsm1g", settings={"SO5_KLa5.setpoint": 0.3, "KLa3": 100, "KLa4": 100}
        )
    assert state["gas"]["N2O_N"] < 1e-6 and len(state["warnings"]) == 1


def test_all_draws_of_a_cold_plants_weather_give_one_doubt(tmp_path):
    plant = get_plant(plant_file(tmp_path, 'base = "bsm1"\n[influent]\nT = 10'))
    weathers = [plant.influent(name) for name in ("constant", "synthetic-dry", "synthetic-rain")]
    assert len({plant.ignored_temperature([each], {})[0] for each in weathers}) == 1
