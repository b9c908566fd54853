"""Runs side by side are the runs that `evaluate` gives one at a time."""

import pickle

import pytest

import bsm_env
from bsm_env import InputError, Protocol, Sweep
from bsm_env.influent import list_influents, official_files

DAY, OTHER_DAY = (bsm_env.generate_influent(1, seed=seed) for seed in (0, 1))


@pytest.fixture(scope="module")
def protocol():
    return pickle.loads(pickle.dumps(Protocol(influent=DAY, warmup="none", window=(0.5, 1))))


def test_each_run_of_a_sweep_is_that_of_evaluate(protocol):
    # The second run's KLa5 switches a loop off, for that run alone.
    runs = [(3, {"Qr": 30_000}, DAY), (4, {"KLa5": 150}, DAY), (5, {}, OTHER_DAY)]
    sweep = Sweep("default", protocol, {"Qr": 20_000})
    results = sweep.run(*zip(*runs, strict=True))
    for result, (seed, settings, influent) in zip(results, runs, strict=True):
        options = {"seed": seed, "settings": {"Qr": 20_000} | settings, "influent": influent}
        alone = bsm_env.evaluate(warmup="none", window=(0.5, 1), **options)
        assert result.cost == pytest.approx(alone.cost, rel=1e-4)
        assert result.criteria == pytest.approx(alone.criteria, rel=1e-4)
        assert result.controllers.keys() == alone.controllers.keys()
        assert result.provenance["settings"] == alone.provenance["settings"]
    assert protocol.evaluate(**options).criteria == alone.criteria
    assert sweep.run(3, {"Qr": 30_000})[0].cost == results[0].cost


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda protocol: Sweep("mpc", protocol), "Protocol.evaluate"),
        (lambda protocol: Sweep("default", protocol).run([0, 1], [{}] * 3), "2 seeds and 3 settings"),
        (lambda protocol: Sweep("default", protocol).run(influents=["synthetic-dry"]), "lasts 14 d"),
        (lambda protocol: Sweep("default", protocol).run(influents=[DAY.scaled(24)]), "mean flow"),
        (lambda protocol: Sweep("default", protocol).check([{"Qrr": 1}]), "Did you mean 'Qr'"),
        (lambda protocol: official_files(["drey"]), "Did you mean 'dry'"),
    ],
)
def test_a_misuse_is_named(protocol, misuse, message):
    with pytest.raises(InputError, match=message):
        misuse(protocol)


def test_the_listed_names_stand_for_something():
    assert {"default", "mpc"} <= bsm_env.list_controllers().keys()
    assert type(bsm_env.get_controller("mpc")).__name__ == "MPC"
    assert bsm_env.get_strategy(lambda readings: {}).name == "default"
    assert list_influents()["dry"] and not list_influents()["synthetic-dry"]
