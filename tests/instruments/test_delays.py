"""Dead time, the drift's clock, and instruments that settings change."""

import math

import numpy as np
import pytest

import bsm_env
from bsm_controllers import SampledController
from bsm_env import Actuator, InputError, PlantModel, Sensor
from bsm_env.influent.weather import weather

pytestmark = pytest.mark.filterwarnings("ignore::bsm_env.BenchmarkWarning")

DAY = {"influent": weather(1), "warmup": "none"}


def test_a_step_arrives_after_the_dead_time():
    seen = []

    def stepper(readings):
        seen.append(readings["Qr"])
        return {"Qr": 20_000.0}

    controller = SampledController(stepper, interval_minutes=1, observations=["Qr"])
    bsm_env.evaluate(controller, actuators={"Qr": Actuator(dead_time_minutes=7)}, **DAY)
    assert seen[:9] == [18_446] * 7 + [20_000] * 2


def test_a_loops_command_is_delayed_as_it_is():
    series = bsm_env.evaluate(
        "flow-paced", settings={"Qr.dead_time_minutes": 30}, sensors="ideal", **DAY
    ).series
    assert np.ptp(series["Qr"]) > 1000
    assert series["Qr"][2:] == pytest.approx(series["Qr.command"][:-2])


def test_the_linear_model_has_the_dead_time():
    plain, delayed = (
        PlantModel(["KLa5"], ["tank5.SO"], settings={"KLa5.dead_time_minutes": minutes}).linear()
        for minutes in (0, 6)
    )
    s = 1j * np.array([10, 100, 240])
    assert delayed(s) / plain(s) == pytest.approx(np.exp(-s * 6 / 1440), abs=0.02)


@pytest.mark.parametrize(
    ("setting", "value", "instruments"),
    [
        ("tank5.SO.delay_minutes", 3, {"sensors": {"tank5.SO": Sensor(delay_minutes=3)}}),
        ("KLa5.max_rate_per_minute", 0.2, {"actuators": {"KLa5": Actuator(max_rate_per_minute=0.2)}}),
    ],
)
def test_a_setting_is_the_instrument_and_counts_as_a_change(setting, value, instruments):
    result = bsm_env.evaluate(settings={setting: value}, **DAY)
    assert result.criteria == pytest.approx(bsm_env.evaluate(**instruments, **DAY).criteria)
    assert result.provenance["plant_changes"] == {setting: value}


def test_a_setting_for_a_sensor_that_nothing_reads_is_pointed_out():
    result = bsm_env.evaluate("open-loop", settings={"tank5.SO.delay_minutes": 3}, **DAY)
    assert any("nothing reads tank5.SO" in each for each in result.warnings)
    with pytest.raises(InputError, match=r"tank5\.SO: A sensor's delay_minutes must be at least 0"):
        bsm_env.evaluate(settings={"tank5.SO.delay_minutes": -3}, **DAY)


def test_a_sweep_gives_each_run_its_own_dead_time_and_rate_limit():
    name = "KLa5.dead_time_minutes"
    settings = [{name: 0, "KLa5.max_rate_per_minute": math.inf}, {name: 10, "KLa5.max_rate_per_minute": 50}]
    sweep = bsm_env.Sweep("default", bsm_env.Protocol(**DAY), settings[0])
    sweep.check(settings)
    prompt, late = sweep.run(settings=settings)
    assert (prompt.provenance["plant_changes"], late.provenance["plant_changes"]) == ({}, settings[1])
    assert late.controllers["SO5_KLa5"]["IAE"] > 2 * prompt.controllers["SO5_KLa5"]["IAE"]


@pytest.mark.parametrize(
    ("start", "offsets"), [(None, [1, 1.25, 1.75]), (0, [0, 0.25, 0.75]), (0.5, [0, 0, 0.25])]
)
def test_drift_counts_from_the_lead_in_unless_it_has_a_start(start, offsets):
    sensors = {"tank3.SNO": Sensor("ideal", drift=1, drift_start=start)}
    series = bsm_env.evaluate("open-loop", influent=weather(1), warmup=weather(1), sensors=sensors).series
    assert (series["tank3.SNO.reading"] - series["tank3.SNO"])[[0, 24, 72]] == pytest.approx(offsets)
