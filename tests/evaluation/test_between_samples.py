"""What happens between the 15 min samples: fine rows, integrated errors, oscillations and single changes."""

import numpy as np
import pytest

from bsm_controllers import SampledController, Schedule, Strategy, load_strategy, save_strategy
from bsm_env import (
    Influent,
    InputError,
    PlantEnv,
    Result,
    Sensor,
    evaluate,
    generate_influent,
    get_strategy,
    load_influent,
)
from bsm_env.plants import get_plant

pytestmark = pytest.mark.filterwarnings("ignore::bsm_env.BenchmarkWarning")

DRY = load_influent("synthetic-dry")
TWO_DAYS = {"influent": Influent(DRY.time[:193], DRY.values[:193]), "warmup": "none"}
LATE = {"tank5.SO": Sensor(delay_minutes=10)}


def said(result, words):
    return [warning for warning in result.warnings if words in warning]


@pytest.mark.parametrize(
    "options",
    [{"sensors": LATE}, {"settings": {"SO5_KLa5.K": 300, "SO5_KLa5.Ti": 0.003}}],
    ids=["late", "fast"],
)
def test_an_oscillating_loops_integral_and_period_are_those_of_fine_rows(options):
    result = evaluate(**TWO_DAYS, window=(1, 2), record_minutes=0.1, **options)
    scored = result.series["time"] >= 1
    time, error = result.series["time"][scored], 2 - result.series["tank5.SO"][scored]
    integral = result.controllers["SO5_KLa5"]["IAE_integrated"]
    assert integral == pytest.approx(np.trapezoid(abs(error), time), rel=0.02)
    (warning,) = said(result, "SO5_KLa5 oscillates")
    cycles = np.abs(np.fft.rfft(error - error.mean())).argmax()
    assert float(warning.split("period of ")[1].split()[0]) == pytest.approx(1440 / cycles, rel=0.15)


def test_noise_timers_and_commands_are_no_oscillation():
    def swing(readings):
        return {"SO5_KLa5.setpoint": 1 + 2 * (round(96 * readings.time) % 4 < 2)}

    assert not said(evaluate(**TWO_DAYS, settings={"tank5.SO.noise": 1, "tank2.SNO.noise": 2}), "oscillates")
    for controller in "intermittent", swing:
        assert not said(evaluate(controller, **TWO_DAYS), "oscillates")


def test_a_loop_that_only_rings_at_times_is_no_oscillation():
    weather = generate_influent(7, model="bsm2", seed=1)
    assert not said(evaluate("intermittent", plant="bsm2", influent=weather, record=[]), "oscillates")


@pytest.mark.parametrize("minutes", [0.5, 7])
@pytest.mark.parametrize("interval", [None, 10])
def test_no_score_changes_with_the_recording(minutes, interval, tmp_path):
    def act(readings):
        return {"KLa3": 200 + 20 * (round(144 * readings.time) % 2)}

    controller = SampledController(act, interval_minutes=interval) if interval else "default"
    usual, fine = (evaluate(controller, **TWO_DAYS, record_minutes=each) for each in (15, minutes))
    assert fine.to_dict() == usual.to_dict()
    time = fine.series["time"]
    assert np.allclose(np.diff(time), minutes / 1440) and 2 - time[-1] < minutes / 1440
    smooth = np.interp(time, usual.series["time"], usual.series["effluent.SNO"])
    assert np.allclose(fine.series["effluent.SNO"], smooth, rtol=0.01)
    if interval:
        commands = 200 + 20 * (np.floor(144 * time + 1e-6) % 2)
        assert np.array_equal(fine.series["KLa3.command"][:-1], commands[:-1])  # none is given at the end
    fine.save(tmp_path / "fine.npz")
    samples = Result.load(tmp_path / "fine.npz").samples()
    assert np.allclose(samples["effluent.SNO"], usual.series["effluent.SNO"], rtol=0.005)


@pytest.mark.parametrize(
    ("minutes", "complaint"), [(0, "record_minutes"), (0.123, "whole seconds"), (1 / 60, "GB")]
)
def test_a_recording_that_cannot_be_made_is_refused(minutes, complaint):
    ages = Influent.from_columns([0, 3000], get_plant("bsm1").constant_influent)
    with pytest.raises(InputError, match=complaint):
        evaluate(influent=ages, record_minutes=minutes)


@pytest.mark.parametrize("plant", ["bsm1", "pilot"])
def test_a_plant_rests_on_its_constant_influent(plant):
    result = evaluate("open-loop", plant=plant, influent="constant", sensors="ideal")
    assert result.provenance["warmup"]["name"] == "constant"
    assert np.allclose(result.series["influent.Q"], get_plant(plant).constant_influent["Q"])
    assert np.allclose(result.series["effluent.SNH"], result.series["effluent.SNH"][0], rtol=1e-3)


def test_an_environment_takes_the_constant_influent():
    env = PlantEnv(influent="constant", observations=["influent.SNH"], sensors="ideal")
    first = env.reset(seed=0)[0]
    assert env.step(env.action_space.sample())[0] == first


def test_a_schedule_happens_once_and_a_long_period_is_pointed_out(tmp_path):
    def run(values, period=None):
        schedule = Strategy([Schedule("SO5_KLa5.setpoint", values, period=period)])
        save_strategy(get_strategy("default") + schedule, tmp_path / "step.toml")
        return evaluate(load_strategy(tmp_path / "step.toml"), influent="constant", sensors="ideal")

    once, repeated = run({8: 3}), run({0: 2, 8: 3}, period=100)
    assert np.array_equal(once.series["SO5_KLa5.setpoint"], np.where(once.series["time"] < 8, 2, 3))
    assert once.series["tank5.SO"][0] == pytest.approx(2, abs=1e-3) and not said(once, "repeats")
    assert repeated.series["tank5.SO"][0] == pytest.approx(3, abs=1e-3) and said(repeated, "lead-in")
    assert run({0: 1, 8: 3}).series["tank5.SO"][0] == pytest.approx(1, abs=1e-3)
    assert not said(run({0: 2, 5: 3}, period=7), "repeats")
