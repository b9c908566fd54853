"""From a study's runs to jobs: what identifies a run, and which runs can share a batch."""

import contextlib
import functools
import hashlib
import inspect
import itertools
import json
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from bsm_controllers import Strategy
from bsm_controllers.octave import OctaveController, is_matlab_file
from bsm_env import Influent, Protocol, Sweep, get_controller
from bsm_env.influent import InfluentFile
from bsm_env.plants import Plant, get_plant
from bsm_experiments.controllers import fresh, load_controller, load_module, names_an_object, split_settings
from bsm_experiments.sources import release_digest
from bsm_experiments.study.definition import GENERATED, Run, Study
from bsm_experiments.study.own_code import OwnCode, pickle_with_parts

_PLANT_DAYS_PER_JOB = 64 * 28
_MOST_LANES = 64
_DISTRIBUTIONS = ("bsm-env", "casadi", "llvmlite", "numpy", "scipy")  # whose versions may change a result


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
    protocol: Protocol
    controller: Any  # a strategy, the text that names a controller, or a pickled one
    code: OwnCode
    folder: str
    draws_weather: bool
    settings: Mapping[str, float]
    lanes: Sequence[Lane]
    timeout_seconds: float
    side_by_side: bool

    def influent_for(self, seed: int) -> Influent | None:
        """None is the protocol's own."""
        return _weather(self.protocol.plant, seed) if self.draws_weather else None

    def split(self, lanes: Sequence[Lane]) -> Iterator["Job"]:
        size = (
            int(np.clip(_PLANT_DAYS_PER_JOB // self.protocol.days, 8, _MOST_LANES))
            if self.side_by_side
            else 1
        )
        batches = defaultdict(list)
        for lane in lanes:
            batches[None if size == 1 or isinstance(self.controller, Strategy) else _batch_of(lane)].append(
                lane
            )
        for batch in batches.values():
            for first in range(0, len(batch), size):
                yield replace(self, lanes=batch[first : first + size])


def _batch_of(lane: Lane) -> Hashable:
    """Equal for the runs that one copy of a sampled controller can serve at once."""
    settings, arguments = split_settings(lane.settings)
    return Sweep.structure(settings), frozenset(arguments.items())


def plan(study: Study) -> Iterator[tuple[Job, list[Run]]]:
    """One job for each group of runs that differ only in seed and settings. Bad input is refused here."""

    def located(name: str) -> str:
        return str(Path(study.folder, name)) if Path(study.folder, name).is_file() else name

    def located_influent(choice: Any) -> Any:
        return choice.beside(study.folder) if isinstance(choice, InfluentFile) else choice and located(choice)

    influents: dict[str | None, Any] = {str(each): each for each in study.influents}
    software = [release_digest(), *map(metadata.version, _DISTRIBUTIONS)]
    plant_of = functools.cache(lambda name: get_plant(located(name)))

    @functools.cache
    def protocol_of(name: str, influent: str | None, sensors: str) -> Protocol:
        source = (
            _weather(plant_of(name), 0)
            if influent == GENERATED
            else located_influent(influents.get(influent))
        )
        warmup = located_influent(study.warmup)
        return Protocol(
            plant_of(name),
            influent=source,
            warmup=warmup,
            window=study.window,
            sensors=sensors,
            any_flow=study.any_flow,
        )

    for _, group in itertools.groupby(
        study.runs(), lambda run: (run.plant, run.influent, run.sensors, run.entrant.name)
    ):
        runs = list(group)
        first, use = runs[0], runs[0].entrant.use
        plant, protocol = plant_of(first.plant), protocol_of(first.plant, first.influent, first.sensors)
        settings = [_own_settings(run) for run in runs]
        use = located(use) if isinstance(use, str) else use
        controller, code, fingerprint, takes_arrays = _prepare(
            plant, use, study.folder, split_settings(settings[0])[1]
        )
        if isinstance(controller, Strategy):
            Sweep(controller, protocol, settings[0]).check(settings)
        described = protocol.describe() | ({"influent": GENERATED} if first.influent == GENERATED else {})
        identity = _digest(software, plant.source or plant.name, fingerprint, described, first.sensors)
        lanes = [
            Lane(_digest(identity, run.seed, own), run.seed, own, run is first)
            for run, own in zip(runs, settings, strict=True)
        ]
        yield (
            Job(
                _digest(identity, settings[0]),
                protocol,
                controller,
                code,
                study.folder,
                first.influent == GENERATED,
                settings[0],
                lanes,
                study.timeout_seconds,
                side_by_side=takes_arrays or isinstance(controller, Strategy),
            ),
            runs,
        )


def _weather(plant: Plant, seed: int) -> Influent:
    """As long as the plant's official influent."""
    weather = plant.task.weather(np.random.default_rng(seed), 0, max(plant.procedure.windows))
    return replace(weather, name=f"synthetic-{GENERATED}")


def _prepare(
    plant: Plant, use: Any, folder: str, arguments: Mapping[str, float]
) -> tuple[Any, OwnCode, str, bool]:
    """The controller as a job carries it, its code, a text that changes with it, and whether it takes arrays."""
    carried: Any = use
    if isinstance(use, str):
        chosen = get_controller(load_controller(use, folder, arguments), plant)
        parts = [load_module(use, folder)] if names_an_object(use) else []
        text = hashlib.sha256(Path(use).read_bytes()).hexdigest() if Path(use).is_file() else use
    else:
        chosen = get_controller(fresh(use, arguments), plant)
        carried, parts = pickle_with_parts(use)
        text = hashlib.sha256(carried).hexdigest()
    if isinstance(chosen, OctaveController):
        text += chosen.digest
    if isinstance(chosen, Strategy) and not arguments:
        carried, text = chosen, repr(chosen) + "".join(_source_of(type(loop)) for loop in chosen.loops)
    elif hasattr(chosen, "strategy_for"):
        chosen.strategy_for(plant)  # refuses a plant for which there is no policy
    code = OwnCode.behind(parts)
    return (
        carried,
        code,
        _digest(text, code.identity),
        Sweep.takes(chosen) and not isinstance(chosen, Strategy),
    )


def _source_of(kind: type) -> str:
    with contextlib.suppress(OSError, TypeError):
        return inspect.getsource(kind)
    return ""


def _own_settings(run: Run) -> dict[str, float]:
    """A sweep over the arguments of the user's controller passes the built-in ones and the strategies by."""
    use = run.entrant.use
    takes_arguments = names_an_object(use) if isinstance(use, str) else not isinstance(use, Strategy)
    return (
        run.settings
        if takes_arguments or is_matlab_file(use)
        else {**run.entrant.settings, **split_settings(run.settings)[0]}
    )


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()
