import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bsm_env
from bsm_env import BenchmarkWarning, InputError, generate_influent, load_influent
from bsm_env.influent import Catchment, ColdSpell, LoadShock, Pulse, Ramp, Step
from bsm_experiments import published


@pytest.mark.parametrize("weather", ["dry", "rain", "storm"])
def test_a_synthetic_influent_scores_like_its_official_twin(weather):
    result = bsm_env.evaluate(influent=f"synthetic-{weather}")
    expected = published.figures("bsm1")["dynamic"][f"closed_loop_noisy/{weather}"]
    for index in "EQI", "OCI":
        print(index, result.criteria[index] / expected["criteria"][index] - 1)
        assert result.criteria[index] == pytest.approx(expected["criteria"][index], rel=0.03)
    for limit, violation in expected["violations"].items():
        print(limit, result.violations[limit]["percent"] - violation["percent"])
        assert result.violations[limit]["percent"] == pytest.approx(violation["percent"], abs=6)


def cycles(year):
    """The statistics of days 245 to 609 by which the official file is described, for the flow and three loads."""
    c = {name: year[name][245 * 96 : 609 * 96].reshape(364, 96) for name in year.columns}
    COD = c["SI"] + c["SS"] + c["XI"] + c["XS"] + c["XBH"]
    TKN = c["SNH"] + c["SND"] + c["XND"] + 0.08 * c["XBH"] + 0.06 * c["XI"]
    daily, day = c["Q"].mean(axis=1), np.arange(245, 609)
    dry = daily < 1.1 * np.array([np.percentile(daily[max(i - 14, 0) : i + 15], 25) for i in range(364)])
    for series in c["Q"], *(c["Q"] * each / 1000 for each in (COD, c["SNH"], TKN)):

        def mean(days, series=series):
            return series[dry & days].mean()

        shape = series[dry].mean(axis=0) / series[dry].mean()
        weekdays, around = mean(day % 7 < 5), mean((day < 271) | ((day >= 294) & (day < 322)))
        factors = (
            mean(day % 7 == 5) / weekdays,
            mean(day % 7 == 6) / weekdays,
            mean((day >= 273) & (day <= 286)) / around,
        )
        peaks = shape[:60].max(), shape[60:].max(), shape[:60].argmax() / 4, 15 + shape[60:].argmax() / 4
        yield series.mean(), *peaks, *factors


def test_generated_years_have_the_statistics_of_the_official_one():
    # mean, morning and evening peak, their hours, Saturday, Sunday, holiday
    official = np.array(
        [
            [20_669, 1.58, 1.38, 9.75, 20.0, 0.89, 0.85, 0.77],
            [12_241, 1.99, 1.41, 10.25, 19.75, 0.77, 0.72, 0.68],
            [492.9, 2.46, 1.43, 9.5, 19.25, 0.83, 0.79, 0.73],
            [1141, 2.27, 1.46, 9.5, 19.25, 0.83, 0.78, 0.72],
        ]
    )
    ours = np.mean(
        [list(cycles(generate_influent(609, model="bsm2", seed=seed))) for seed in range(10)], axis=0
    )
    print(np.round(ours[:, :3] / official[:, :3] - 1, 3), np.round(ours[:, 3:] - official[:, 3:], 3))
    np.testing.assert_allclose(ours[0, 0], official[0, 0], rtol=0.07)
    np.testing.assert_allclose(ours[1:, 0], official[1:, 0], rtol=0.03)
    np.testing.assert_allclose(ours[:, 1:3], official[:, 1:3], rtol=0.05)
    np.testing.assert_allclose(ours[:, 3:5], official[:, 3:5], atol=0.5)
    np.testing.assert_allclose(ours[:, 5:], official[:, 5:], atol=0.05)


def test_the_temperature_is_that_of_the_official_file(official_file):
    official_file("bsm2")
    np.testing.assert_allclose(load_influent("synthetic-bsm2")["T"], load_influent("bsm2")["T"], atol=1e-6)


@pytest.mark.parametrize("model", ["bsm1", "bsm2"])
@given(seed=st.integers(0, 2**32), days=st.floats(0.1, 30), first_day=st.floats(0, 700))
def test_a_draw_is_fixed_by_its_seed_and_scales_with_the_flow(model, seed, days, first_day):
    one, again, other = (
        generate_influent(days, model=model, seed=s, first_day=first_day, flow=flow)
        for s, flow in ((seed, 100), (seed, 300), (seed + 1, 100))
    )
    assert one.days >= days - 1e-9
    np.testing.assert_allclose(again["Q"], 3 * one["Q"])
    np.testing.assert_array_equal(again["SNH"], one["SNH"])
    assert not np.array_equal(other["Q"], one["Q"])


def test_a_catchments_parameters_have_their_effect():
    def year(**changes):
        return generate_influent(120, model=Catchment(**changes))

    usual, rainless, larger = year(), year(rain_flow=0), year(people=160_000, industry=2)
    assert rainless["Q"].max() < 42_000 < usual["Q"].max()
    assert larger.mean("SNH") * larger.mean("Q") == pytest.approx(
        2 * usual.mean("SNH") * usual.mean("Q"), rel=0.02
    )
    flush = (usual["XS"] - year(flush_flow=1e9)["XS"]) * usual["Q"]
    assert usual["Q"][flush.argmax()] > 40_000


@pytest.mark.filterwarnings("ignore:The plant is hoarding")
def test_disturbances_compose():
    base = load_influent("synthetic-dry")
    changed = (
        base
        + Step("Q", start=10, factor=2)
        + Pulse("SNH", start=1.003, days=0.5, add=10)
        + Ramp("SS", start=2, days=4, factor=3)
        + LoadShock(start=12, days=1, factor=1.5)
        + ColdSpell(start=4, days=4, degrees=6)
    )

    def both(name, days):
        return (np.interp(days, each.time, each[name]) for each in (changed, base))

    assert changed.days == 14
    np.testing.assert_allclose(np.divide(*both("Q", [9.999, 10, 14])), [1, 2, 2], rtol=1e-9)
    np.testing.assert_allclose(
        np.subtract(*both("SNH", [1.0029, 1.0031, 1.5029, 1.5031])), [0, 10, 10, 0], atol=1e-9
    )
    np.testing.assert_allclose(np.divide(*both("SS", [2, 4, 6, 12.5, 13])), [1, 2, 3, 4.5, 3])
    np.testing.assert_allclose(np.subtract(*both("T", [4, 4.5, 6, 8])), [0, -3, -6, 0])
    with pytest.warns(BenchmarkWarning, match="ignores the temperature"):
        assert bsm_env.evaluate(influent=changed).criteria["EQI"] > 8000


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda dry: dry + Step("NH4", start=1, factor=2), "Unknown influent column"),
        (lambda dry: dry + Step("Q", start=20, factor=2), "after the influent's end"),
        (lambda dry: dry + Step("SNH", start=1, add=-100), "SNH is -"),
        (lambda dry: Pulse("Q", start=1, days=1), "changes nothing"),
        (lambda dry: generate_influent(-1), "days must be"),
        (lambda dry: Catchment(runoff=2), "runoff must be between 0 and 1"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(InputError, match=message):
        make(load_influent("synthetic-dry"))


@pytest.mark.parametrize("seed", [321, 1490])
def test_a_long_storm_that_scours_the_sewer_does_not_end_an_episode(seed):
    env = bsm_env.PlantEnv(plant="bsm1-lt")
    assert np.isfinite(env.reset(seed=seed)[0]).all()


@given(st.integers(0, 2**32), st.floats(0, 2), st.floats(15_000, 100_000))
def test_no_rain_swings_the_solids_to_zero(seed, threshold, rain_flow):
    """The sewer is fed at least 0.1 g/m3 of each, and three quarters of that pass the deposit."""
    wet = Catchment(rain_threshold=threshold, rain_flow=rain_flow, settled=True).draw(seed, 7)
    raw = Catchment(rain_threshold=threshold, rain_flow=rain_flow).draw(seed, 7)
    assert min(each[name].min() for each in (raw, wet) for name in ("XI", "XS", "XBH", "XND")) > 0


def test_lanes_that_draw_their_weather_side_by_side_get_that_of_a_single_environment():
    envs, env = (
        gym.make_vec("bsm_env/BSM2-v0", 11, episode_days=2),
        gym.make("bsm_env/BSM2-v0", episode_days=2),
    )
    envs.reset(seed=5)
    for lane, drawn in enumerate(envs.snapshot()["lanes"]):
        env.reset(seed=5 + lane)
        np.testing.assert_array_equal(
            drawn["series"]["influent"], env.unwrapped.snapshot()["series"]["influent"]
        )
