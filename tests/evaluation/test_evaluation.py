import json

import numpy as np
import pytest

import bsm_env
from bsm_controllers import PI, FeedForward, SampledController, Strategy
from bsm_env import BenchmarkWarning, InputError, Result, Sensor
from bsm_env.engine.runtime import kernel
from bsm_env.influent.weather import weather

TWO_DAYS = weather(2)


def short(controller="default", **options):
    return bsm_env.evaluate(controller, **{"influent": TWO_DAYS, "warmup": "none"} | options)


@pytest.fixture(scope="module")
def default():
    return short()


def test_a_seed_fixes_the_run(default):
    assert short().to_dict() == default.to_dict()
    assert short(seed=1).criteria["EQI"] != default.criteria["EQI"]


@pytest.mark.parametrize("minutes", [1, 7, 15, 22.5, 600])
def test_the_score_does_not_depend_on_the_control_interval(minutes):
    sampled = short(SampledController(lambda readings: {"KLa3": 150}, interval_minutes=minutes))
    compiled = short(lambda readings: {"KLa3": 150})
    assert sampled.criteria == pytest.approx(compiled.criteria, rel=1e-4)
    assert sampled.series["KLa3"][-1] == pytest.approx(150)


def test_a_controller_that_writes_nothing_scores_as_its_strategy(default):
    assert short(lambda readings: {}).criteria == pytest.approx(default.criteria, rel=1e-6)


def test_a_controller_moves_a_set_point_and_sees_only_readings():
    seen = []

    def raise_oxygen(readings):
        seen.append((readings.time, readings["tank5.SO"]))
        return {"SO5_KLa5.setpoint": 3}

    result = short(raise_oxygen)
    times, values = np.array(seen).T
    np.testing.assert_allclose(times, result.series["time"][:-1])
    assert np.std(values - result.series["tank5.SO"][:-1]) == pytest.approx(0.25, rel=0.15)
    assert result.series["tank5.SO"][10:].mean() == pytest.approx(3, abs=0.05)
    assert result.controllers.keys() == {"SO5_KLa5", "SNO2_Qa"}
    assert not result.provenance["controller"]["sees_true_states"]
    assert short(raise_oxygen, sensors="ideal").provenance["controller"]["sees_true_states"]


def test_a_loop_is_overridden_and_handed_back_without_a_bump():
    result = short(lambda readings: {"KLa5": 300 if readings.time < 1 else None}, sensors="ideal")
    command = result.series["KLa5.command"]
    assert (command[:96] == 300).all()
    assert command[96] == pytest.approx(300, abs=3)
    assert result.series["tank5.SO"][110:].mean() == pytest.approx(2, abs=0.02)


def test_an_object_declares_how_it_is_run():
    class Counter:
        interval_minutes, strategy, observations = 60, "open-loop", ("tank1.XBA",)

        def reset(self):
            self.calls = 0

        def __call__(self, readings):
            self.calls += 1
            assert list(readings) == ["tank1.XBA"]
            return {}

    counter = Counter()
    for _ in range(2):
        assert short(counter).controllers == {}
        assert counter.calls == 48


def test_anti_windup_keeps_the_integral_bounded():
    def error_after_saturation(Tt):
        loop = PI("tank5.SO", "KLa5", setpoint=2, K=25, Ti=0.002, Tt=Tt, high=170)
        return short(Strategy([loop]), sensors="ideal").series["tank5.SO"].max() - 2

    assert error_after_saturation(0.001) < 0.3 < 1 < error_after_saturation(100)


@pytest.mark.filterwarnings("ignore:SNO2_Qa.Ti is 1000 days")  # the feedback is to be off
def test_feed_forward_acts_on_its_signal():
    loop = PI("tank2.SNO", "Qa", setpoint=1, K=1e-9, Ti=1e3, feedforward=FeedForward("influent.Q", 2, 18_446))
    series = short(Strategy([loop]), sensors="ideal").series
    assert np.ptp(series["Qa.command"] - 2 * series["influent.Q"]) < 1e-3


def test_a_setting_on_a_loops_handle_turns_the_loop_off():
    result = short(settings={"KLa5": 200})
    assert list(result.controllers) == ["SNO2_Qa"]
    assert (result.series["KLa5"] == 200).all()


def test_settings_need_no_new_compilation(default):
    compiled = len(kernel._KERNELS)
    changed = short(settings={"muA": 0.6, "SO5_KLa5.K": 30, "SO5_KLa5.setpoint": 1.5, "V1": 900, "Qr": 2e4})
    assert changed.criteria["EQI"] != default.criteria["EQI"]
    assert len(kernel._KERNELS) == compiled


def test_hiding_energy_between_the_samples_is_noticed():
    def hide(readings):
        return {"KLa3": 360 if 1 <= round(readings.time * 1440) % 15 <= 9 else 0}

    with pytest.warns(BenchmarkWarning, match="between them") as caught:
        result = short(SampledController(hide, interval_minutes=1, strategy="open-loop"))
    assert str(caught[0].message).startswith("AE is")
    assert result.criteria_integrated["AE"] == pytest.approx(
        8 * 1333 * (0.6 * 360 + 240 + 84) / 1800, rel=1e-3
    )


def test_ammonium_below_zero_is_flagged():
    with pytest.warns(BenchmarkWarning, match="outside ASM1's validity"):
        result = short("open-loop", settings={f"Qc{i}": 5 for i in range(1, 6)} | {"KLa1": 360, "KLa2": 360})
    assert not result.valid


def test_no_more_is_wasted_than_flows_in():
    trickle = bsm_env.Influent.from_columns([0, 1], {"Q": 1000, "SNH": 30, "XS": 200})
    series = short("open-loop", influent=trickle, any_flow=True, settings={"Qw": 1500}).series
    assert (series["Qw"] == 1000).all()
    assert (series["effluent.Q"] == 0).all()


def test_step_feed_shares_beyond_one_are_scaled():
    state = bsm_env.steady_state("open-loop", settings={"Qin_share2": 1, "Qin_share4": 1})
    assert [state[f"tank{i}"]["Q"] - 55_338 - 18_446 for i in (1, 2, 4)] == pytest.approx([0, 9223, 18_446])


def test_a_result_saves_loads_plots_and_gives_a_dataframe(default, tmp_path):
    default.save(tmp_path / "run")
    loaded = Result.load(tmp_path / "run")
    assert loaded.to_dict() == json.loads(json.dumps(default.to_dict()))
    assert loaded.to_dataframe().equals(default.to_dataframe())
    assert loaded.to_dataframe()["EQI"][:-1].mean() == pytest.approx(default.criteria["EQI"])
    (panel,) = loaded.plot(["tank2.OUR"]).axes
    np.testing.assert_array_equal(panel.lines[0].get_ydata(), default.series["tank2.OUR"])


def test_a_damaged_or_newer_result_is_refused(default, tmp_path):
    path = tmp_path / "run.npz"
    default.save(path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        Result.load(path)
    np.savez(path, summary=json.dumps({"format": 99}), series=[])
    with pytest.raises(InputError, match="Upgrade bsm-env"):
        Result.load(path)


OXYGEN = PI("tank5.SO", "KLa5", setpoint=2, K=25, Ti=0.002)


@pytest.mark.parametrize(
    ("controller", "options", "message"),
    [
        ("defualt", {}, "Did you mean 'default'"),
        ("default", {"settings": {"mua": 1}}, "Did you mean 'muA'"),
        ("default", {"settings": {"Qr": 1e6}}, "Qr must be between 0 and 36892"),
        ("default", {"settings": {"KS": 0}}, "KS must be above 0"),
        ("default", {"seed": -1}, "seed must be"),
        ("default", {"window": (1, 3)}, "last day must be between 0 and 2"),
        ("default", {"noise": "missing.mat"}, "does not exist"),
        (OXYGEN, {}, "Strategy"),
        (42, {}, "must be a name, a Strategy or a callable"),
        (lambda readings: {"KLa6": 1}, {}, "Unknown handle or set-point 'KLa6'"),
        (lambda readings: {"KLa5": np.nan}, {}, "gave for KLa5 on day 0 must be a finite number"),
        (lambda readings: [1.0], {}, "must return a dict"),
        (lambda readings: readings["tank1.XBA"], {}, "observations="),
        (
            Strategy([PI("effluent.Q", "Qw", setpoint=18_000, K=-1, Ti=1)]),
            {"sensors": {"effluent.Q": Sensor("ideal")}},
            "Algebraic loop",
        ),
    ],
)
def test_bad_input(controller, options, message):
    with pytest.raises(InputError, match=message):
        short(controller, **options)


def test_two_loops_on_one_handle_are_an_error():
    with pytest.raises(InputError, match="Two loops move KLa5"):
        Strategy([OXYGEN]) + Strategy([PI("tank4.SO", "KLa5", setpoint=2, K=25, Ti=0.002)])


@pytest.mark.parametrize(
    ("controller", "settings", "message"),
    [
        (lambda readings: {"KLa5": 5000}, {}, "KLa5 outside 0 to 360 1/d in 100%"),
        (lambda readings: None, {}, "always returned None"),
        ("default", {"SO5_KLa5.K": -25}, "SO5_KLa5 held KLa5 at"),
    ],
)
def test_a_controller_that_cannot_be_meant_as_it_is_gets_a_warning(controller, settings, message):
    with pytest.warns(bsm_env.BenchmarkWarning, match=message):
        bsm_env.evaluate(controller, settings=settings, warmup="none")


def test_a_sensor_without_a_class_keeps_that_of_its_signal():
    plain, named = (
        bsm_env.evaluate(sensors={"tank2.SNO": sensor}, warmup="none").criteria
        for sensor in (bsm_env.Sensor(noise=0.2), bsm_env.Sensor("B0", noise=0.2))
    )
    assert plain == named
