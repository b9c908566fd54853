import gymnasium as gym
import numpy as np
import pytest

import bsm_env
from bsm_env import Actuator, InputError, Sensor
from bsm_env.engine.graph.model import Model
from bsm_env.influent.weather import weather
from bsm_env.instruments import Fault, RandomFaults
from bsm_env.instruments.faults import CODES
from bsm_env.plants.bsm1_lt import BSM1_LT
from rigs import started


def on_a_ramp(faults, seconds, count, **options):
    """The fault state and the reading of an exact sensor, on a signal that starts at 2 and gains 1 a day."""
    model = Model(longest_step=900)
    reading = Sensor("ideal", faults=faults).read(model, "x", 2 + model.time, (1, 10), 0)
    return (
        started(model, {"code": model.holds["x.fault"].symbol, "y": reading}, **options)
        .advance(seconds, count)
        .T
    )


@pytest.mark.parametrize(
    ("kind", "size", "faulty"),
    [
        ("drift", 0.5, lambda t: 2 + t + 0.5 * (t - 1)),
        ("shift", -1.5, lambda t: 0.5 + t),
        ("gain", 2, lambda t: 2 * (2 + t)),
        ("stuck", None, lambda t: 3),
        ("dead", None, lambda t: 1),
        ("calibration", None, lambda t: 1),
    ],
)
def test_a_scheduled_sensor_fault(kind, size, faulty):
    code, y = on_a_ramp([Fault(kind, start=1, days=1.5, size=size)], 3600, 72)[..., 0]
    t = np.arange(1, 73) / 24
    is_on = (t >= 1) & (t < 2.5)
    np.testing.assert_array_equal(code, CODES[kind] * is_on)
    np.testing.assert_allclose(y, np.where(is_on, faulty(t), 2 + t))


def test_random_faults_have_their_rates_and_durations():
    code, _ = on_a_ramp([RandomFaults({"shift": (100, 0.25), "stuck": (40, 1.0)})], 900, 365 * 96, lanes=16)
    healthy_years = (code == 0).sum() / 96 / 365
    for kind, per_year, days in ("shift", 100, 0.25), ("stuck", 40, 1):
        is_on = code == CODES[kind]
        onsets = (is_on[1:] & ~is_on[:-1]).sum()
        assert onsets / healthy_years == pytest.approx(per_year, rel=0.12)
        assert is_on.sum() / 96 / onsets == pytest.approx(days, rel=0.12)


def test_an_actuator_sticks_or_loses_capacity():
    actuators = {
        "KLa5": Actuator(faults=[Fault("stuck", start=0.5, days=0.5)]),
        "KLa3": Actuator(faults=[Fault("capacity", start=1, size=0.25)]),
    }
    series = bsm_env.evaluate(influent=weather(2), actuators=actuators).series
    assert np.ptp(series["KLa5"][51:96]) < 1e-6 < 50 < np.ptp(series["KLa5.command"][51:96])
    assert series["KLa3"][[95, 100, -1]] == pytest.approx([240, 60, 60])
    assert series["KLa3.fault"][[95, 96]].tolist() == [0, CODES["capacity"]]


def test_the_faulty_set_harms_the_score_and_records_the_truth():
    options = {"influent": weather(200), "warmup": "none", "record": ["tank3.SNH.reading"]}
    sound, faulty = (bsm_env.evaluate(sensors=sensors, **options) for sensors in ("realistic", "faulty"))
    assert faulty.controllers["SO5_KLa5"]["IAE"] > 1.2 * sound.controllers["SO5_KLa5"]["IAE"]
    assert {"tank5.SO.fault", "tank2.SNO.fault", "tank3.SNH.fault", "KLa3.fault"} <= faulty.series.keys()
    assert 0.01 < (faulty.series["tank5.SO.fault"] > 0).mean() < 0.6


def test_an_environment_counts_a_faults_days_from_the_episodes_start():
    env = gym.make(
        "bsm_env/BSM1-v0",
        observations=["tank5.SO"],
        sensors={"tank5.SO": Sensor(faults=[Fault("dead", start=1 / 24)])},
    )
    assert env.reset(seed=0)[1]["time"] > 0
    steps = [env.step(np.ones(4)) for _ in range(5)]
    assert [step[4]["tank5.SO.fault"] for step in steps] == [0, 0, 0, CODES["dead"], CODES["dead"]]
    assert steps[2][0] > -1 == steps[3][0]


def test_discharges_inhibit_and_poison_the_nitrifiers():
    def run(**rates):
        changes = {f"discharge.{kind}_per_year": rates.get(kind, 0) for kind in ("inhibitory", "toxic")}
        influent = bsm_env.Influent.from_columns([0, 30], BSM1_LT.constant_influent)
        return bsm_env.evaluate("open-loop", plant="bsm1-lt", influent=influent, settings=changes).series

    calm, inhibited, poisoned = run(), run(inhibitory=60), run(toxic=60)
    assert np.ptp(calm["effluent.SNH"]) < 0.01
    for series, code in (inhibited, 1), (poisoned, 2):
        assert set(series["discharge"]) == {0, code}
        assert series["effluent.SNH"].max() > calm["effluent.SNH"][0] + 2
    assert poisoned["tank5.XBH"].min() < 0.95 * inhibited["tank5.XBH"].min()


def test_the_long_term_plant_keeps_nitrifying_through_its_year():
    result = bsm_env.evaluate(plant="bsm1-lt", sensors="ideal")
    assert result.provenance["window"] == [245, 609]
    assert result.valid
    assert result.effluent_average["SNH"] < 8


def test_a_fault_must_suit_its_instrument():
    with pytest.raises(InputError, match="Unknown fault of an actuator 'drift'"):
        Actuator(faults=[Fault("drift", start=1)])
    with pytest.raises(InputError, match="must be a list"):
        Sensor(faults=Fault("drift", start=1))
