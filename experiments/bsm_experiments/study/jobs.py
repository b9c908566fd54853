"""From a study's runs to jobs: what identifies a run, and which runs can share a batch."""

import contextlib
import functools
import hashlib
import inspect
import itertools
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from bsm_controllers import Strategy
from bsm_env.assembly import Setup
from bsm_env.evaluation.agents import resolve
from bsm_env.evaluation.scenario import Scenario
from bsm_env.instruments.kit import Instruments
from bsm_env.plants import Plant, get_plant
from bsm_env.simulation import check_settings
from bsm_experiments.controllers import load_controller, load_module, names_an_object
from bsm_experiments.study.definition import GENERATED, Run, Study

_PLANT_DAYS_PER_JOB = 64 * 28
_MOST_LANES = 64


@dataclass(frozen=True)
class Lane:
    key: str
    seed: int
    settings: Mapping[str, float]
    keeps_series: bool


@dataclass(frozen=True)
class Job:
    """All that a worker needs. ``settings`` are those of the group's first run, and fix what is compiled."""

    group: str
    plant: Plant
    controller: Any  # a strategy, the text that names a controller, or a pickled one
    folder: str
    scenario: Scenario
    draws_weather: bool
    sensors: str
    settings: Mapping[str, float]
    lanes: Sequence[Lane]
    timeout_seconds: float

    def scenario_for(self, seed: int) -> Scenario:
        if not self.draws_weather:
            return self.scenario
        return replace(self.scenario, influent=_weather(self.plant, seed))

    def split(self, lanes: Sequence[Lane]) -> Iterator["Job"]:
        days = sum(stage.end - stage.start for stage in self.scenario.stages()) / 86400
        size = (
            int(np.clip(_PLANT_DAYS_PER_JOB // days, 8, _MOST_LANES))
            if isinstance(self.controller, Strategy)
            else 1
        )
        return (replace(self, lanes=lanes[first : first + size]) for first in range(0, len(lanes), size))


def plan(study: Study) -> Iterator[tuple[Job, list[Run]]]:
    """One job for each group of runs that differ only in seed and settings. Bad input is refused here."""

    def located(name: str) -> str:
        return str(Path(study.folder, name)) if Path(study.folder, name).is_file() else name

    plant_of = functools.cache(lambda name: get_plant(located(name)))

    @functools.cache
    def scenario_of(name: str, influent: str | None) -> Scenario:
        source = _weather(plant_of(name), 0) if influent == GENERATED else influent and located(influent)
        warmup = study.warmup and located(study.warmup)
        return Scenario.choose(plant_of(name), source, warmup, study.window, any_flow=study.any_flow)

    for _, group in itertools.groupby(
        study.runs(), lambda run: (run.plant, run.influent, run.sensors, run.entrant.name)
    ):
        runs = list(group)
        first, use = runs[0], runs[0].entrant.use
        plant, scenario = plant_of(first.plant), scenario_of(first.plant, first.influent)
        controller, fingerprint = _prepare(plant, located(use) if isinstance(use, str) else use, study.folder)
        if isinstance(controller, Strategy):
            setup = Setup(plant, controller, Instruments(first.sensors), first.settings)
            check_settings(setup, also=[run.settings for run in runs])
        described = scenario.describe() | ({"influent": GENERATED} if first.influent == GENERATED else {})
        identity = _digest(
            metadata.version("bsm-env"), plant.source or plant.name, fingerprint, described, first.sensors
        )
        lanes = [
            Lane(_digest(identity, run.seed, run.settings), run.seed, run.settings, run is first)
            for run in runs
        ]
        yield (
            Job(
                _digest(identity, first.settings),
                plant,
                controller,
                study.folder,
                scenario,
                first.influent == GENERATED,
                first.sensors,
                first.settings,
                lanes,
                study.timeout_seconds,
            ),
            runs,
        )


def _weather(plant: Plant, seed: int) -> Any:
    """As long as the plant's official influent."""
    weather = plant.task.weather(np.random.default_rng(seed), 0, max(plant.procedure.windows))
    return replace(weather, name=f"synthetic-{GENERATED}")


def _prepare(plant: Plant, use: Any, folder: str) -> tuple[Any, str]:
    """The controller as a job carries it, and a text that changes when the controller does."""
    is_text = isinstance(use, str)
    chosen = resolve(plant, load_controller(use, folder) if is_text else use)
    sources = [_source_of(chosen if inspect.isroutine(chosen) else type(chosen))]
    if is_text and names_an_object(use):
        sources.append(_source_of(load_module(use, folder)))
    if isinstance(chosen, Strategy):
        return chosen, _digest(repr(chosen), [_source_of(type(loop)) for loop in chosen.loops])
    if not is_text:
        return (pickled := cloudpickle.dumps(use)), _digest(hashlib.sha256(pickled).hexdigest(), sources)
    if Path(use).is_file():
        return use, hashlib.sha256(Path(use).read_bytes()).hexdigest()
    return use, _digest(use, sources)


def _source_of(part: Any) -> str:
    with contextlib.suppress(OSError, TypeError):
        return (
            inspect.getsource(part)
            if not inspect.ismodule(part)
            else Path(inspect.getfile(part)).read_bytes().hex()
        )
    return ""


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()
