"""The benchmark's protocol as one call."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from bsm_controllers.sampled import distinct_names
from bsm_env.assembly import Setup
from bsm_env.engine.batch import DEFAULT_TOLERANCE
from bsm_env.envs.single import PlantEnv
from bsm_env.errors import BenchmarkWarning
from bsm_env.evaluation.agents import Brief, Controller, split
from bsm_env.evaluation.policies import Interface
from bsm_env.evaluation.result import Result
from bsm_env.evaluation.scenario import NoiseChoice, Scenario
from bsm_env.evaluation.scoring import score
from bsm_env.evaluation.trained import Trained
from bsm_env.evaluation.trial import Progress, Trial, Variant
from bsm_env.influent.sources import InfluentChoice
from bsm_env.instruments.actuator import Actuator
from bsm_env.instruments.kit import Instruments, SensorChoice
from bsm_env.plants import get_plant
from bsm_env.plants.plant import PlantChoice

EXACT_TOLERANCE = 2e-6
_DAYS_RECORDED_WHOLE = 60


def evaluate(
    controller: Controller = "default",
    *,
    plant: PlantChoice | None = None,
    influent: InfluentChoice | None = None,
    sensors: SensorChoice = "realistic",
    actuators: Mapping[str, Actuator] | None = None,
    settings: Mapping[str, float] | None = None,
    seed: int = 0,
    noise: NoiseChoice = None,
    warmup: InfluentChoice | None = None,
    window: Sequence[float] | None = None,
    record: Sequence[str] | None = None,
    any_flow: bool = False,
    exact: bool = False,
    tolerance: float | None = None,
    env: Any = None,
    progress: Progress | None = None,
) -> Result:
    """Score a controller: from the steady state, through the lead-in, over the influent.

    Args:
        controller: a strategy or its name, a `SampledController`, or a function from readings to commands.
        plant: a plant, its name or its file. By default BSM1.
        influent: an `Influent`, or what `load_influent` takes. By default the plant's official one where it is
            available, and else the synthetic twin.
        sensors: ``"realistic"``, ``"ideal"``, ``"faulty"``, or a `Sensor` for each signal that differs from realistic.
        actuators: an `Actuator` for each handle that differs from the plant's.
        settings: values for handles, set-points, gains and parameters, from the steady state on.
        seed: fixes the noise of every sensor.
        noise: ``"official"`` or a file in the layout of ``sensornoise.mat``, in place of seeded noise.
        warmup: the weather of the lead-in, or ``"none"``. By default the plant's own.
        window: the first and the last day to score. By default the official one, or else all of it.
        record: the signals to keep, beside those of the criteria and the controller, or ``<signal>.reading``.
            By default all for up to 60 days, and else the plant's measured ones.
        any_flow: accept an influent whose mean flow is more than five times off the plant's.
        exact: include the official model's 8.64 s hydraulic delays, and tighten the tolerance, to get
            the published digits. It takes up to 30 times as long.
        tolerance: the largest error of one step, as a share of each state's scale.
        env: the environment in which the controller was trained, if it is a function from observation to
            action, or a Stable-Baselines3 model. It gives the names, scaling, wrappers, settings and plant, but
            not the sensors or the influent. By default a model's own.
        progress: is called with the share of the run that is done.
    """
    if env is None and hasattr(controller, "predict"):
        env = getattr(controller, "env", None) or PlantEnv(plant=plant or "bsm1")
    if env is not None:
        trained, name = Trained(controller, env), getattr(controller, "__name__", type(controller).__name__)
        options = trained.plain.options
        controller = Interface.of(trained).controller(trained, name, options.strategy)
        plant, settings = plant or options.plant, {**(options.settings or {}), **(settings or {})}
    plant = get_plant(plant or "bsm1")
    if tolerance is None:
        tolerance = EXACT_TOLERANCE if exact else DEFAULT_TOLERANCE
    instruments = Instruments.choose(sensors, actuators)
    scenario = Scenario.choose(plant, influent, warmup, window, noise, any_flow)
    variant = Variant(seed)
    strategy, sampled = split(Brief(plant, instruments, scenario, dict(settings or {}), seed), controller)
    setup = Setup(plant, strategy, instruments, settings or {}, bool(exact))
    if record is not None:
        record = distinct_names("record", record)
    elif scenario.influent.days > _DAYS_RECORDED_WHOLE:
        record = plant.measured
    trial = Trial(setup, scenario, sampled, tolerance, record)
    result = score(trial, variant, trial.run([variant], progress)[0])
    for doubt in result.warnings:
        warnings.warn(doubt, BenchmarkWarning, stacklevel=2)
    return result
