"""What plants add to a PI loop, against python-control's own closed loop where that has one."""

import json
import math
import pickle
from dataclasses import replace

import control
import numpy as np
import pytest

import bsm_env
from bsm_controllers import PI, PID, GainSchedule, OnOff, Strategy, load_strategy, save_strategy
from bsm_env import InputError, PlantModel

OXYGEN = PI("tank5.SO", "KLa5", setpoint=2, K=25, Ti=0.002, Tt=0.001, offset=144)
SETPOINT, MINUTE = "SO5_KLa5.setpoint", 1 / 1440
FREQUENCIES = 1j * np.array([3, 30, 300, 3000])


def closed(loop, **more):
    return PlantModel([SETPOINT], ["tank5.SO", "KLa5.command"], strategy=Strategy([loop]), **more)


def at_rest(loop, **settings):
    state = bsm_env.steady_state(Strategy([loop]), settings=settings)
    return state["tank5"]["SO"], closed(loop, settings=settings).y0[1]


def by_python_control(loop, K, Ti, Td=0, N=10, b=1):
    """From the set-point to the reading."""
    plant = PlantModel(["KLa5"], ["tank5.SO"], strategy=Strategy([loop])).linear()
    s = control.tf("s")
    integral = 1 / (Ti * s) if Ti < math.inf else 0 * s
    feedback = control.ss(K * (1 + integral + Td * s / (1 + Td * s / N)))
    return control.feedback(plant, feedback) * control.ss(K * (b + integral))


@pytest.mark.parametrize(
    "gains",
    [
        {"K": 60, "Ti": 0.004, "Td": 0.001, "N": 5, "b": 0.4},
        {"K": 40, "Ti": math.inf, "Td": 0.001},
    ],
)
def test_a_pid_loop_agrees_with_python_controls_closed_loop(gains):
    loop = PID("tank5.SO", "KLa5", setpoint=2, offset=144, **gains)
    model, expected = closed(loop), by_python_control(loop, **gains)
    assert model.linear()[0, 0](FREQUENCIES) == pytest.approx(expected(FREQUENCIES), rel=1e-6)
    _, ys = model.rollout(model.x0, np.full((60, 1), 2.02), minutes=1)
    linear = control.step_response(expected, np.arange(61) * MINUTE).outputs[1:]
    assert (ys[:, 0] - model.y0[0]) / 0.02 == pytest.approx(linear, abs=0.02)


def test_settings_give_a_plain_loop_the_same_parts_as_its_fields():
    changes = {"Ti": math.inf, "Td": 0.001, "b": 0.5}
    by_settings = closed(OXYGEN, settings={f"SO5_KLa5.{name}": value for name, value in changes.items()})
    assert by_settings.linear()(FREQUENCIES) == pytest.approx(
        closed(replace(OXYGEN, **changes)).linear()(FREQUENCIES)
    )


def test_a_plain_loop_has_one_state_and_its_released_settings():
    model = closed(OXYGEN)
    own = [
        name.removeprefix("SO5_KLa5.") for name in (*model.states, *model.parameters) if "SO5_KLa5" in name
    ]
    assert own == ["integral", "K", "Ti", "Tt", "offset"]


def test_a_loop_that_was_pickled_without_the_later_fields_opens():
    old = object.__new__(PI)
    released = (
        "signal",
        "target",
        "setpoint",
        "K",
        "Ti",
        "Tt",
        "offset",
        "low",
        "high",
        "feedforward",
        "name",
    )
    vars(old).update({name: getattr(OXYGEN, name) for name in released})
    assert pickle.loads(pickle.dumps(old)) == OXYGEN


def test_a_proportional_loop_rests_on_its_own_line_and_gives_valid_json():
    oxygen, air = at_rest(OXYGEN, **{"SO5_KLa5.Ti": math.inf})
    assert abs(oxygen - 2) > 0.01
    assert air == pytest.approx(144 + 25 * (2 - oxygen))
    settings = [{"SO5_KLa5.Ti": Ti} for Ti in (0.002, math.inf)]
    protocol = bsm_env.Protocol(influent="synthetic-dry", warmup="none")
    with_integral, without = bsm_env.Sweep("default", protocol, settings[1]).run(settings=settings)
    assert without.controllers["SO5_KLa5"]["IAE"] > 2 * with_integral.controllers["SO5_KLa5"]["IAE"]
    assert json.loads(json.dumps(without.to_dict(), allow_nan=False))["provenance"]["settings"] == {
        "SO5_KLa5.Ti": "inf"
    }


def test_a_dead_band_ignores_what_lies_inside_it():
    model = closed(replace(OXYGEN, dead_band=0.2))
    assert model.y0[0] == pytest.approx(2)
    _, ys = model.rollout(model.x0, [[[2.15]] * 8, [[2.5]] * 8])
    assert ys[0, :, 1] == pytest.approx(model.y0[1])
    assert 2.29 < ys[1, -1, 0] < 2.71


def test_a_limited_integral_leaves_an_offset_and_does_not_wind_up():
    loop = replace(OXYGEN, offset=100, integral_limit=10)
    oxygen, air = at_rest(loop)
    assert air == pytest.approx(100 + 25 * (2 - oxygen) + 10)
    model = closed(loop)
    xs, _ = model.rollout(model.x0, [[4]] * 8 + [[0]] * 8)
    integral = xs[:, model.states.index("SO5_KLa5.integral")]
    assert (integral.max(), integral.min()) == pytest.approx((10, -10), abs=0.01)


def test_scheduled_gains_are_those_of_the_present_flow():
    schedule = GainSchedule("influent.Q", at=[0, 10_000, 30_000], K_times=[1, 1, 3], Ti_times=[5, 2, 2])
    K = 25 * np.interp(18_446, schedule.at, schedule.K_times)
    expected = by_python_control(OXYGEN, K, 0.004)(FREQUENCIES)
    assert closed(replace(OXYGEN, gain_schedule=schedule)).linear()[0, 0](FREQUENCIES) == pytest.approx(
        expected, rel=1e-6
    )


@pytest.mark.parametrize(
    "loop",
    [
        OnOff("tank5.SO", "KLa5", setpoint=2, hysteresis=0.01),
        OnOff("tank5.SNH", "KLa5", setpoint=2, hysteresis=1, below=0, above=240),
        OnOff("tank2.SNO", "Qa", setpoint=1, hysteresis=0.1),
    ],
)
def test_an_on_off_loop_starts_inside_its_band(loop):
    tank, component = loop.signal.split(".")
    value = bsm_env.steady_state(Strategy([loop]))[tank][component]
    assert value == pytest.approx(loop.setpoint, abs=loop.hysteresis / 2)


@pytest.mark.filterwarnings("ignore::bsm_env.BenchmarkWarning")
def test_an_on_off_loop_switches_at_the_edges_of_its_band_only():
    loop = OnOff("tank5.SNH", "KLa5", setpoint=3, hysteresis=2, below=20, above=240)
    result = bsm_env.evaluate(Strategy([loop]), influent="synthetic-dry", warmup="none", sensors="ideal")
    ammonium, air = result.series["tank5.SNH"], result.series["KLa5"]
    assert set(air[ammonium > 4.1]) == {240}
    assert set(air[ammonium < 1.9]) == {20}
    assert set(air[abs(ammonium - 3) < 0.5]) == {20, 240}


def test_every_kind_of_loop_comes_back_from_its_file(tmp_path):
    schedule = GainSchedule("influent.Q", at=[1e4, 3e4], K_times=np.array([1, 2]))
    loops = [
        replace(
            OXYGEN, Ti=math.inf, Td=0.001, N=4, b=0, dead_band=0.1, integral_limit=5, gain_schedule=schedule
        ),
        OnOff("tank4.SO", "KLa4", setpoint=2, hysteresis=1, above=10),
    ]
    strategy = Strategy(loops, {"SO5_KLa5.Ti": math.inf})
    save_strategy(strategy, tmp_path / "loops.toml")
    assert load_strategy(tmp_path / "loops.toml") == strategy


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: replace(OXYGEN, Td=-1), "Td must be at least 0"),
        (lambda: replace(OXYGEN, Ti=-math.inf), "Ti must be a finite number"),
        (lambda: replace(OXYGEN, K=math.inf), "K must be a finite number"),
        (lambda: GainSchedule("influent.Q", at=[2, 1], K_times=[1, 2]), "rising"),
        (lambda: GainSchedule("influent.Q", at=[1, 2], K_times=[1]), "needs 2 factors"),
        (lambda: closed(OnOff("tank5.SO", "KLa5", setpoint=2, hysteresis=1, below=0)), "never switch"),
    ],
)
def test_bad_loops_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
