"""Running a job, in a process of its own, so that a controller that hangs or crashes takes nothing with it."""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cloudpickle

import bsm_env
from bsm_controllers import Strategy
from bsm_env.assembly import Setup
from bsm_env.engine.batch import DEFAULT_TOLERANCE
from bsm_env.evaluation.scoring import score
from bsm_env.evaluation.trial import Trial, Variant
from bsm_env.instruments.kit import Instruments
from bsm_experiments.controllers import describe, fresh, load_controller, split_settings
from bsm_experiments.report.content import series_to_show
from bsm_experiments.study.jobs import Job, Lane

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_idle: list["subprocess.Popen[bytes]"] = []
_busy: set["subprocess.Popen[bytes]"] = set()
_trials: dict[str, Trial] = {}


@dataclass(frozen=True)
class Outcome:
    key: str
    result: dict[str, Any] | None = None
    series: dict[str, Any] | None = None
    error: str = ""


def run_job(job: Job) -> list[Outcome]:
    """What a local thread or a Dask worker calls."""
    try:
        child = _idle.pop()
    except IndexError:
        command = [sys.executable, "-P", "-c", f"import {__name__} as worker; worker.serve()"]
        child = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ | _ONE_THREAD
        )
    assert child.stdin and child.stdout
    timer = threading.Timer(job.timeout_seconds, child.kill)
    started = time.monotonic()
    _busy.add(child)
    try:
        timer.start()
        pickle.dump((sys.path, cloudpickle.dumps(job)), child.stdin)
        child.stdin.flush()
        outcomes = pickle.load(child.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        has_hung = time.monotonic() - started >= job.timeout_seconds
        error = (
            f"no result within {job.timeout_seconds:g} s"
            if has_hung
            else "its process ended without a result"
        )
        _stop(child)
        return [Outcome(lane.key, error=error) for lane in job.lanes]
    finally:
        timer.cancel()
        _busy.discard(child)
    _idle.append(child)
    return outcomes


def stop_children() -> None:
    for child in tuple(_busy):
        child.kill()
    while _idle:
        _stop(_idle.pop())


def _stop(child: "subprocess.Popen[bytes]") -> None:
    child.kill()
    with contextlib.suppress(OSError):
        child.communicate()


def serve() -> None:
    """The child's loop. What a controller prints goes to standard error."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    warnings.simplefilter("ignore", bsm_env.BenchmarkWarning)  # each result keeps its own
    with contextlib.suppress(EOFError, KeyboardInterrupt, BrokenPipeError):
        while True:
            paths, pickled = pickle.load(sys.stdin.buffer)
            sys.path += [path for path in paths if path not in sys.path]
            job = pickle.loads(pickled)
            pickle.dump(_outcomes(job, job.lanes), answers)
            answers.flush()


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _outcomes(job: Job, lanes: Sequence[Lane]) -> list[Outcome]:
    try:
        results = _in_a_batch(job, lanes) if isinstance(job.controller, Strategy) else [_alone(job, lanes[0])]
    except Exception as error:  # a user's controller may raise anything
        if len(lanes) == 1:
            return [Outcome(lanes[0].key, error=describe(error))]
        return _outcomes(job, lanes[: len(lanes) // 2]) + _outcomes(job, lanes[len(lanes) // 2 :])
    return [
        Outcome(lane.key, result.to_dict(), series_to_show(result) if lane.keeps_series else None)
        for lane, result in zip(lanes, results, strict=True)
    ]


def _in_a_batch(job: Job, lanes: Sequence[Lane]) -> list[bsm_env.Result]:
    if job.group not in _trials:
        _trials.clear()
        setup = Setup(job.plant, job.controller, Instruments(job.sensors), job.settings)
        _trials[job.group] = Trial(setup, job.scenario, None, DEFAULT_TOLERANCE, record=())
    trial = _trials[job.group]
    variants = [Variant(lane.seed, lane.settings, job.scenario_for(lane.seed)) for lane in lanes]
    # A single run would get the one-lane code, whose last digits differ.
    recordings = trial.run(variants * (1 + (len(variants) == 1)))
    return [score(trial, *pair) for pair in zip(variants, recordings, strict=False)]


def _alone(job: Job, lane: Lane) -> bsm_env.Result:
    scenario, (settings, arguments) = job.scenario_for(lane.seed), split_settings(lane.settings)
    job.code.forget()
    if isinstance(job.controller, bytes):
        job.code.restore_constants()
        controller = fresh(pickle.loads(job.controller), arguments)
    else:
        controller = load_controller(job.controller, job.folder, arguments)
    job.code.check_unchanged()
    result = bsm_env.evaluate(
        controller,
        plant=job.plant,
        influent=scenario.influent,
        warmup=scenario.warmup or "none",
        window=[sample / 96 for sample in scenario.window],
        sensors=job.sensors,
        settings=settings,
        seed=lane.seed,
        record=(),
        any_flow=True,  # the plan has checked it
    )
    result.provenance["controller"]["arguments"] = arguments
    return result
