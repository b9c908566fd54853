import json
import math

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bsm_env import BenchmarkWarning, InputError, PlantModel, Sensor, step_response
from bsm_env.analysis.step_shape import Shape

OXYGEN = "SO5_KLa5"


def linear_loops(signal, handle, K, Ti):
    """From the set-point, and from a disturbance at the handle, to the true signal."""
    model = PlantModel([handle], [signal])
    with_sensor = model.linear()
    true = control.ss(with_sensor.A, with_sensor.B, [[float(name == signal) for name in model.states]], 0)
    controller = control.ss(control.tf([K * Ti, K], [Ti, 0]))
    sensitivity = control.feedback(1, controller * with_sensor)
    return true * sensitivity * controller, true * sensitivity


@pytest.mark.parametrize(
    ("loop", "signal", "handle", "K", "Ti"),
    [(OXYGEN, "tank5.SO", "KLa5", 124, 0.0048), ("SNO2_Qa", "tank2.SNO", "Qa", 10_000, 0.025)],
)
def test_small_steps_agree_with_python_controls_linear_loop(loop, signal, handle, K, Ti):
    from_setpoint, from_handle = linear_loops(signal, handle, K, Ti)
    ours = step_response(loop, 0.02, K=K, Ti=Ti)
    time = np.linspace(0, ours.days, 1500)
    linear = control.step_response(from_setpoint, time).outputs
    theirs = control.step_info(linear, 1440 * time, final_output=1)
    assert ours.overshoot == pytest.approx(theirs["Overshoot"], abs=3)
    assert pytest.approx(0.02 * np.trapezoid(abs(1 - linear), time), rel=0.05) == ours.IAE
    assert ours.rise_minutes == pytest.approx(theirs["RiseTime"], rel=0.05)
    assert ours.settling_minutes == pytest.approx(theirs["SettlingTime"], rel=0.05)
    assert ours.warnings == []

    pushed = step_response(loop, K / 100, step=handle, K=K, Ti=Ti, days=ours.days, band=0.2)
    linear = K / 100 * control.step_response(from_handle, time).outputs
    assert pushed.peak == pytest.approx(linear.max(), rel=0.05)
    assert pytest.approx(np.trapezoid(abs(linear), time), rel=0.05) == pushed.IAE


@given(st.floats(0.2, 0.9), st.sampled_from([-3, 0.01]))
def test_the_overshoot_of_a_second_order_system_is_the_textbooks(damping, size):
    time, root = np.linspace(0, 80, 8000), math.sqrt(1 - damping**2)
    curve = 1 - np.exp(-damping * time) / root * np.sin(root * time + math.acos(damping))
    shape = Shape(time, size * curve, size, 0.02)
    assert shape.overshoot == pytest.approx(100 * math.exp(-math.pi * damping / root), abs=0.01)
    assert not shape.keeps_swinging


def test_weather_drops_out_and_noise_adds_to_the_travel():
    calm = step_response(OXYGEN, 0.5, influent="synthetic-dry", start_day=0.4, band=0.05)
    assert calm.series["signal"][0] == 0
    assert calm.series["signal"][-1] == pytest.approx(0.5, abs=0.02)
    noisy = step_response(OXYGEN, 0.5, influent="synthetic-dry", start_day=0.4, band=0.05, noise=True)
    assert noisy.travel > 2 * calm.travel and noisy.IAE > calm.IAE
    assert noisy.overshoot == pytest.approx(calm.overshoot, abs=3)
    assert len(calm.plot(noisy).legends[0].texts) == 3


def test_a_load_is_rejected_with_the_error_that_the_integral_needs():
    """The integral of a PI loop's error is Ti / K times the change of its output."""
    response = step_response(OXYGEN, 0.1, step="load")
    series = response.series
    area = np.trapezoid(-series["signal"], series["minutes"] / 1440)
    assert area == pytest.approx(0.002 / 25 * series["output"][-1], rel=0.02)
    assert response.peak < 0 and response.settled and math.isnan(response.rise_minutes)


def test_doubts_go_into_the_result():
    with pytest.warns(BenchmarkWarning):
        far, short = step_response(OXYGEN, 6), step_response(OXYGEN, days=0.01)
        late = step_response(OXYGEN, sensors={"tank5.SO": Sensor(delay_minutes=10)})
        off = step_response(OXYGEN, Ti=math.inf)
    assert far.saturated > 0.9 and "saturated" in far.warnings[-1]
    assert "not settled" in short.warnings[0] and short.to_dict()["settling_minutes"] is None
    assert "oscillates" in late.warnings[0] and late.days < 1
    assert "off its set-point" in off.warnings[0] and off.offset > 0.05 and off.days < 1
    assert json.loads(json.dumps(off.to_dict(), allow_nan=False))["settled"]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"loop": "ammonium"}, "abac"),
        ({"size": 0}, "changes nothing"),
        ({"size": 50}, "from -2 to 8"),
        ({"step": "KLa9"}, "KLa5"),
        ({"noise": True, "sensors": "ideal"}, "noisy sensor"),
        ({"settings": {"tank5.SO.noise": 1}}, "noise=True"),
        ({"influent": "synthetic-dry", "days": 20}, "within the influent"),
        ({"controller": lambda readings: {}}, "sampled"),
    ],
)
def test_bad_input_is_refused(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        step_response(**{"loop": OXYGEN} | arguments)


def test_the_command_compares_tunings_over_one_length(bsm, tmp_path):
    first = json.loads(bsm("step", OXYGEN, "--tuning", "K=124,Ti=0.0048", "--plot", "a.png", "--json").stdout)
    (other,) = first["others"]
    assert other["days"] == first["days"] and other["rise_minutes"] < first["rise_minutes"] / 2
    assert (tmp_path / "a.png").stat().st_size
