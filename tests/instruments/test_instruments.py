import numpy as np
import pytest
from scipy import stats

import bsm_env
from bsm_env import Actuator, InputError, Sensor
from bsm_env.engine.graph.model import Model
from bsm_env.engine.runtime.batch import make_table
from bsm_env.instruments.noise import seeded_noise
from rigs import started


def readings(sensor, clock, values, seconds, count, **options):
    """What ``sensor`` shows at each multiple of ``seconds``, on a signal with a range of 0 to 10."""
    model = Model()
    true = model.interpolated("signal", ["x"])["x"]
    reading = sensor.read(model, "x", true, sensor.range("x", 0, 10), seeded_noise(model, "x"))
    table = make_table(clock, [values])
    return started(model, {"y": reading}, tables=[table], **options).advance(seconds, count)[..., 0]


@pytest.mark.parametrize(
    ("kind", "changes", "minutes"),
    [
        ("A", {}, 1),
        ("B0", {}, 10),
        ("C0", {}, 20),
        ("A", {"response_minutes": 3}, 3),
        ("B1", {"interval_minutes": 0}, 10),
    ],
)
def test_response_time(kind, changes, minutes):
    (y,) = readings(Sensor(kind, noise=0, **changes), [0], [5], 1, 1500)
    assert np.interp(4.5, y, np.arange(1, 1501)) == pytest.approx(60 * minutes, rel=1e-3)


@pytest.mark.parametrize("kind", ["B1", "C1"])
def test_a_sampled_class_holds_its_continuous_twin_for_five_minutes(kind):
    held, continuous = (readings(Sensor(k), [0, 7200], [2, 8], 60, 120)[0] for k in (kind, kind[0] + "0"))
    np.testing.assert_allclose(held[4:119], np.repeat(continuous[4:115:5], 5), atol=1e-9)


@pytest.mark.parametrize(
    ("changes", "interval", "delay"),
    [
        ({}, 30, 30),
        ({"interval_minutes": 10, "delay_minutes": 25}, 10, 25),
        ({"interval_minutes": 0, "delay_minutes": 7}, 1, 7),
    ],
)
def test_delay(changes, interval, delay):
    (y,) = readings(Sensor("D", noise=0, **changes), [0, 60_000], [0, 10], 60, 300)
    minutes = np.arange(1, 301)
    np.testing.assert_allclose(100 * y, np.maximum((minutes - delay) // interval * interval, 0), atol=1e-9)


@pytest.mark.parametrize(
    ("sensor", "deviation"),
    [
        *((Sensor(kind), 0.25) for kind in ("A", "B0", "B1", "C0", "C1", "D")),
        (Sensor("ideal", noise=0.6), 0.6),
    ],
)
def test_noise(sensor, deviation):
    noise = readings(sensor, [0], [5], 1800, 2510, lanes=4)[:, 10:].ravel() - 5
    assert noise.std() == pytest.approx(deviation, rel=0.025)
    assert stats.kstest(noise / deviation, "norm").pvalue > 0.001


def test_noise_is_white_on_its_grid_linear_between_and_differs_by_seed():
    noise = readings(Sensor("ideal", noise=1), [0], [0], 30, 40_000, lanes=2)
    on_grid = noise[:, 1::2]
    np.testing.assert_allclose(noise[:, 2::2], (on_grid[:, :-1] + on_grid[:, 1:]) / 2, atol=1e-9)
    correlations = np.corrcoef([on_grid[0, :-1], on_grid[0, 1:], on_grid[1, :-1]])
    np.testing.assert_allclose(correlations, np.eye(3), atol=0.025)


def test_drift_grows_until_each_calibration():
    (y,) = readings(Sensor("A", noise=0, drift=0.2, calibration_days=3), [0], [5], 21_600, 40)
    np.testing.assert_allclose(y, 5 + 0.2 * (np.arange(1, 41) / 4 % 3), atol=1e-9)


def test_only_a_real_sensor_is_limited_to_its_range():
    for sensor, expected in (Sensor("A"), 10), (Sensor("A", high=15), 15), (Sensor("ideal"), 50):
        assert readings(sensor, [0], [50], 900, 1).item() == expected


def test_an_actuator_ramps_at_its_rate_limit():
    model = Model()
    value = Actuator(max_rate_per_minute=10).follow(model, "u", model.parameter("u", 100), 0, 360)
    batch = started(model, {"u": value})
    batch.write(batch.slots_of(["u"]), np.array([[155.0]]))
    np.testing.assert_allclose(
        batch.advance(60, 8).ravel(), [110, 120, 130, 140, 150, 155, 155, 155], atol=0.25
    )


def test_a_blower_reaches_ninety_percent_in_four_minutes_and_keeps_its_limits():
    env = bsm_env.PlantEnv(
        actions=["KLa3"], observations=["KLa3"], interval_minutes=4, actuators={"KLa3": Actuator(high=300)}
    )
    env.reset(seed=0)
    assert env.action_ranges == {"KLa3": (0, 300)}
    assert (env.step([7.0])[0].item() + 1) * 180 == pytest.approx(240 + 0.9 * 60, abs=0.01)


def test_adding_a_sensor_leaves_the_noise_of_the_others_alone():
    def first_readings(observations):
        return bsm_env.PlantEnv(observations=observations).reset(seed=3)[0]

    assert first_readings(["tank4.SO"])[0] == first_readings(["tank1.SNH", "tank4.SO"])[1]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Sensor("B2"), "Unknown sensor class 'B2'"),
        (lambda: Sensor(noise=-1), "noise must be at least 0"),
        (lambda: Sensor(delay_minutes=1000), "Choose a longer interval_minutes"),
        (lambda: Actuator(order=1.5), "whole number"),
        (lambda: bsm_env.evaluate(sensors={"tank5.S0": "A"}), "Did you mean 'tank5.SO'"),
        (
            lambda: bsm_env.evaluate(sensors={"tank5.SO": Sensor(low=20)}),
            "high end of the sensor on tank5.SO",
        ),
        (lambda: bsm_env.evaluate(actuators={"KLa5": Actuator(low=400)}), "upper limit of KLa5"),
        (lambda: bsm_env.evaluate(sensors="perfect"), "Choose from: ideal, realistic"),
    ],
)
def test_bad_instruments(make, message):
    with pytest.raises(InputError, match=message):
        make()
