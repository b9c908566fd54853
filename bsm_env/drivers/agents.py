"""Controllers that are fitted to a plant before they run, and those that other packages name."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping
from importlib import metadata
from os import PathLike
from typing import Any, TypeAlias

from bsm_controllers import SampledController, Strategy
from bsm_controllers.octave import OctaveController, is_matlab_file
from bsm_controllers.sampled import Act
from bsm_env.drivers.brief import Agent, Brief, Truth
from bsm_env.errors import BenchmarkWarning, InputError
from bsm_env.plants.plant import Plant

Controller: TypeAlias = str | PathLike[str] | Strategy | SampledController | Agent | Act


def named_agents() -> dict[str, Callable[[], Any]]:
    """A loader for each entry point in ``bsm_env.controllers``. A name such as ``.npz`` opens files of that type."""
    return {entry.name: entry.load for entry in metadata.entry_points(group="bsm_env.controllers")}


def resolve(plant: Plant, controller: Controller) -> Any:
    """A strategy, an agent or a callable."""
    if isinstance(controller, str | PathLike):
        if is_matlab_file(controller):
            return OctaveController(controller)
        if {*str(controller).split("+")} <= {each.name for each in plant.strategies}:
            return plant.strategy(controller)  # without the search through all installed packages
        for name, load in named_agents().items():
            if name == controller or (name.startswith(".") and str(controller).lower().endswith(name)):
                return load()() if name == controller else load()(controller)
        if str(controller).lower().endswith(".zip"):
            raise InputError(
                "Load a Stable-Baselines3 model in Python, and give it to evaluate(model, env=env)."
            )
        return plant.strategy(controller, others=[name for name in named_agents() if name[0] != "."])
    if isinstance(controller, type):
        raise InputError(f"Give an instance of the controller, {controller.__name__}(), and not its class.")
    if callable(getattr(controller, "command", None)):
        raise InputError(
            f"A loop runs as part of a strategy: give Strategy([{type(controller).__name__}(...)])."
        )
    return controller


def takes_arrays(controller: Any) -> bool:
    """Whether it says so. Nothing is guessed: a function can run on arrays without an error, and yet mix the runs."""
    return getattr(controller, "takes_arrays", False) is True


def split(truth: Truth, controller: Controller) -> tuple[Strategy, SampledController | None]:
    """The compiled loops, and the part that runs in Python."""
    return _split(truth.plant, resolve(truth.plant, controller), truth.brief)


def _split(
    plant: Plant, chosen: Any, brief: Callable[[bool], Brief]
) -> tuple[Strategy, SampledController | None]:
    if isinstance(chosen, Strategy):
        return chosen, None
    if hasattr(chosen, "attach"):
        sees_future = getattr(chosen, "sees_future", False)
        agent, name, chosen = chosen, type(chosen).__name__, chosen.attach(brief(sees_future))
        if isinstance(chosen, Strategy) and not sees_future:
            return chosen, None
        if not isinstance(chosen, SampledController):
            raise InputError(f"{name}.attach must return a SampledController, not {chosen!r}.")
        chosen = dataclasses.replace(
            chosen,
            sees_future=sees_future or chosen.sees_future,
            takes_arrays=takes_arrays(agent) or chosen.takes_arrays,
        )
    if not isinstance(chosen, SampledController):
        declared = (
            "interval_minutes",
            "strategy",
            "observations",
            "actions",
            "name",
            "sees_future",
            "takes_arrays",
        )
        for key in ("sensors", "actuators", "settings"):
            if isinstance(getattr(chosen, key, None), str | Mapping):
                warnings.warn(
                    f"The attribute {key} of {type(chosen).__name__} has no effect. Give it to evaluate. "
                    f"A controller can declare: {', '.join(declared)}.",
                    BenchmarkWarning,
                    stacklevel=4,
                )
        chosen = SampledController(
            chosen, **{key: getattr(chosen, key) for key in declared if hasattr(chosen, key)}
        )
    return plant.strategy(chosen.strategy), chosen


def strategy_of(plant: Plant, controller: Controller) -> Strategy:
    """The strategy under which the plant settles for this controller."""
    chosen = resolve(plant, controller)
    if hasattr(chosen, "strategy_for"):
        return plant.strategy(chosen.strategy_for(plant))
    return _split(plant, chosen, lambda sees_future: Brief(plant))[0]
