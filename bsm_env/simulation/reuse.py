"""Recording a model once, for all the setups that differ only in the values of its parameters."""

import math
import pickle
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from bsm_env.engine.graph.system import System
from bsm_env.errors import InputError, number
from bsm_env.instruments.kit import ACTUATOR_SETTINGS, SENSOR_SETTINGS
from bsm_env.plants.contents import contents
from bsm_env.simulation.assembly import Assembly
from bsm_env.simulation.setup import Setup

T = TypeVar("T")
_MOST_MODELS = 16


@dataclass(frozen=True)
class Recorded(Generic[T]):
    """An assembly, the system that was made of it, and what else its maker has ``found``. Nothing may change that.

    Attributes:
        baked: the settings whose values have become numbers in the equations.
        rests_on: another assembly of the same loops, whose steady state has done so.
    """

    assembly: Assembly
    system: System
    found: T
    baked: frozenset[str] = frozenset()
    rests_on: Assembly | None = None


@dataclass(frozen=True, eq=False)
class _Kept:
    key: bytes
    model: Recorded[Any]
    settings: Mapping[str, float]  # a copy, as the user's may change


_kept: list[_Kept] = []  # the latest first
_lock = threading.Lock()


def recorded(make: Callable[..., Recorded[T]], setup: Setup, *arguments: Any) -> Recorded[T]:
    """``make(setup, *arguments)``, which must depend on nothing else, and give no warning.

    An earlier model serves if the plant, the instruments and the arguments have the same contents, the same settings
    are named, and the loops write the same equations. A plant that holds a user's code is recorded each time.
    """
    shape, packed = _shape(setup), contents(*arguments)
    if shape is None or packed is None:
        return make(setup, *arguments)
    key = f"{make.__module__}.{make.__qualname__}".encode() + shape + packed
    for kept in tuple(_kept):
        if kept.key == key and (defaults := _new_defaults(kept, setup)) is not None:
            break
    else:
        kept, defaults = _Kept(key, make(setup, *pickle.loads(packed)), setup.all_settings), {}
    with _lock:
        _kept[:] = [kept, *(each for each in _kept if each is not kept)][:_MOST_MODELS]
    assembly = kept.model.assembly.retuned(setup, defaults)
    return replace(kept.model, assembly=assembly, system=kept.model.system.on(assembly.sheet))


def _shape(setup: Setup) -> bytes | None:
    """All that shapes a model, but for the equations of its loops."""
    named = [
        [(name, value if _is_read_while_recording(name, value) else None) for name, value in each.items()]
        for each in (setup.strategy.settings, setup.settings)
    ]
    loops = [(loop.name, loop.target, getattr(loop, "signal", None)) for loop in setup.strategy.loops]
    return contents(setup.plant, setup.instruments, setup.delayed, named, loops)


def _is_read_while_recording(setting: str, value: float) -> bool:
    return value == math.inf or setting.rpartition(".")[2] in (*SENSOR_SETTINGS, *ACTUATOR_SETTINGS)


def _new_defaults(kept: _Kept, setup: Setup) -> dict[str, float] | None:
    """The values in which the loops of ``setup`` differ from those that were kept. None if the model does not fit."""
    model = kept.model
    changed = _changes(model.assembly, setup)
    if changed is None or (model.rests_on and _changes(model.rests_on, setup) != {}):
        return None
    differing = {
        *changed,
        *(name for name, value in setup.all_settings.items() if value != kept.settings[name]),
    }
    # The range of a gain that can be written follows its value.
    ranged = {name for name, target in model.assembly.targets.items() if target.is_gain}
    return None if differing & (model.baked | ranged) else changed


def _changes(assembly: Assembly, setup: Setup) -> dict[str, float] | None:
    """The parameters to which the loops of ``setup`` give other values. None if they write other equations."""
    loops, changed = {loop.target: loop for loop in setup.strategy.loops}, dict[str, float]()
    for moved, transcript in assembly.control.transcripts.items():
        values = transcript.values_of(loops[moved], changed.get(moved, assembly.targets[moved].default))
        if values is None or not values.keys().isdisjoint(setup.plant.settings):
            return None
        for name, value in values.items():
            parameter = assembly.sheet.inputs.get(name)
            if parameter is None:  # a set-point that an agent moves, through a parameter of another name
                if name in assembly.targets and value == assembly.targets[name].default:
                    continue
                return None
            try:
                value = number(name, value, parameter.low, parameter.high)
            except InputError:  # recording says so in its own words
                return None
            if value != parameter.value:
                changed[name] = value
    return changed
