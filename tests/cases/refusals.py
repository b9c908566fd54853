"""Absurd sizes and damaged files, under a cap of 2 GB, and of 10 s of CPU for each. Prints what was not refused."""

import pickle
import resource
import sys
import time
import warnings
from pathlib import Path

resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))

import bsm_env  # noqa: E402
from bsm_agents import MPC, LinearMPC  # noqa: E402
from bsm_controllers import SampledController, Schedule, Strategy  # noqa: E402
from bsm_env import Actuator, PlantEnv, PlantVectorEnv, Sensor, evaluate  # noqa: E402
from bsm_env.influent import Pulse  # noqa: E402
from bsm_env.instruments import Fault  # noqa: E402
from bsm_experiments import Study, compare  # noqa: E402
from bsm_experiments.study.store import Store  # noqa: E402

RELEASED = Path(__file__).parents[1] / "released/1"
day = bsm_env.generate_influent(0.25)
short = {"influent": day, "warmup": "none"}
env, model = PlantEnv(episode_days=0.25), bsm_env.PlantModel(["KLa5"], ["tank5.SO"])
env.reset(seed=0)
snapshot, released = env.snapshot(), pickle.loads((RELEASED / "snapshot.pickle").read_bytes())
rows = snapshot["series"]["influent"]
dates = "2024-01-01", "2024-01-02", "2204-01-03"
Path("typo.csv").write_text("date,Q,COD,NH4\n" + "".join(f"{date},18000,400,30\n" for date in dates))


def lasting(years):
    return bsm_env.Influent.from_columns([0, 365 * years], {name: day.mean(name) for name in day.columns})


def without(table, key):
    return {name: value for name, value in table.items() if name != key}


def open_cut_store():
    Path("runs.sqlite").write_bytes((RELEASED / "runs.sqlite").read_bytes()[:-100])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            Store(Path(), "study", force=True)
        except bsm_env.BenchmarkWarning as warning:  # it is mended, and not refused
            raise bsm_env.InputError(warning) from None


def load_cut(name):
    Path(name).write_bytes((RELEASED / name).read_bytes()[:-100])
    return bsm_env.Result.load(name) if name == "result.npz" else evaluate(name, **short)


SIZES = {
    "num_envs": lambda n: PlantVectorEnv(n),
    "threads": lambda n: PlantVectorEnv(2, threads=n),
    "interval": lambda n: PlantEnv(interval_minutes=n),
    "episode": lambda n: PlantEnv(episode_days=n),
    "controller's interval": lambda n: SampledController(dict, interval_minutes=n),
    "seeds": lambda n: Study(controllers=["default"], seeds=n),
    "entrant's seeds": lambda n: Study(controllers=[{"use": "default", "seeds": n}]),
    "sweep": lambda n: Study(controllers=["default"], sweep={"Qr": range(int(n))}),
    "timeout": lambda n: Study(controllers=["default"], timeout_seconds=n + 1),
    "workers": lambda n: compare(["default"], "out", workers=n),
    "generated days": lambda n: bsm_env.generate_influent(n),
    "window": lambda n: evaluate(window=(0, n), **short),
    "record_minutes": lambda n: evaluate(record_minutes=n, **short),
    "candidates": lambda n: bsm_env.tune("SO5_KLa5", candidates=n),
    "survey": lambda n: bsm_env.tune("SO5_KLa5", survey=n),
    "step's days": lambda n: model.step_test("KLa5", days=n),
    "model's minutes": lambda n: model.step(model.x0, model.u0, n),
    "model's day": lambda n: model.step(model.x0, model.u0, day=n),
    "linear minutes": lambda n: model.linear(minutes=n),
    "symbolic minutes": lambda n: model.casadi().step(n),
    "horizon": lambda n: LinearMPC(horizon_minutes=n),
    "iterations": lambda n: MPC(iterations=n),
    "pulse": lambda n: day + Pulse("SNH", start=n, days=n, factor=2),
    "period": lambda n: evaluate(Strategy([Schedule("KLa3", {0: 1, 0.5: 2}, period=n)]), **short),
    "schedule's day": lambda n: evaluate(Strategy([Schedule("KLa3", {0: 1, n: 2})]), **short),
    "forecast": lambda n: PlantEnv(observations=[f"forecast.Q.{int(n)}h"]),
    "fault": lambda n: Fault("stuck", start=n),
    "sensor's interval": lambda n: Sensor(interval_minutes=n),
    "sensor's delay": lambda n: Sensor(delay_minutes=n),
    "actuator's delay": lambda n: Actuator(dead_time_minutes=n),
}
CASES = {
    f"{name} {size!s:.20}": lambda call=call, size=size: call(size)
    for name, call in SIZES.items()
    for size in (10**9, 1e12, 1e30, 10**400)
} | {
    "mistyped year": lambda: evaluate(influent="typo.csv"),
    "mistyped year, any gap": lambda: evaluate(influent=bsm_env.load_influent("typo.csv", max_gap_hours=1e9)),
    "180 years": lambda: evaluate(influent=lasting(180)),
    "180 years of lead-in": lambda: evaluate(influent=day, warmup=lasting(180)),
    "180 years in an environment": lambda: PlantEnv(influent=lasting(180)),
    "90 years": lambda: evaluate(influent=lasting(90)),
    "too many for the memory": lambda: PlantVectorEnv(500_000),
    "cut store": open_cut_store,
    "cut result": lambda: load_cut("result.npz"),
    "cut policy": lambda: load_cut("policy.npz"),
    "lost parameter": lambda: env.restore(snapshot | {"parameters": without(snapshot["parameters"], "muA")}),
    "cut released series": lambda: env.restore(
        released | {"series": {"influent": released["series"]["influent"][:0]}}
    ),
}
for key in snapshot.keys() - {"contents"}:
    CASES[f"no {key}"] = lambda key=key: env.restore(without(snapshot, key))
    CASES[f"{key} is None"] = lambda key=key: env.restore(snapshot | {key: None})
for index, cut in enumerate([rows[:-1], rows[:2], rows[3:], rows[:, :-1], rows[0], rows[::-1]]):
    CASES[f"cut series {index}"] = lambda cut=cut: env.restore(snapshot | {"series": {"influent": cut}})
for key in (state := env.__getstate__()):
    CASES[f"pickle without {key}"] = lambda key=key: object.__new__(PlantEnv).__setstate__(
        without(state, key)
    )

for name, case in CASES.items():
    print(name, file=sys.stderr)
    resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 10, resource.RLIM_INFINITY))
    try:
        case()
        print(f"{name}: accepted")
    except bsm_env.InputError:
        pass
    except Exception as error:
        print(f"{name}: {error!r}"[:200])
