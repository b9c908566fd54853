"""The closed-loop step test as one call."""

import dataclasses
import math
import warnings
from collections.abc import Iterator, Mapping
from os import PathLike

import numpy as np

from bsm_controllers import OnOff, Strategy
from bsm_env.analysis.step_result import StepResponse
from bsm_env.analysis.step_rig import Conditions, StepRig, Trace
from bsm_env.analysis.step_shape import Shape
from bsm_env.drivers.agents import resolve
from bsm_env.engine.graph.maths import MINUTES_PER_DAY, SECONDS_PER_DAY
from bsm_env.errors import BenchmarkWarning, InputError, number, whole_number
from bsm_env.evaluation.scoring import plain
from bsm_env.evaluation.slips import times_in_minutes
from bsm_env.influent.sources import CONSTANT, InfluentChoice, constant
from bsm_env.instruments.actuator import Actuator
from bsm_env.instruments.kit import Instruments, SensorChoice
from bsm_env.plants import get_plant
from bsm_env.plants.plant import Plant, PlantChoice
from bsm_env.simulation.setup import Setup

_HOURS_TO_TRY = (1, 2, 4, 6, 12, *(24 * 2**doubling for doubling in range(8)))
_MOST_DAYS = 3650


def step_response(
    loop: str,
    size: float | None = None,
    *,
    step: str = "setpoint",
    K: float | None = None,
    Ti: float | None = None,
    controller: str | PathLike[str] | Strategy = "default",
    plant: PlantChoice = "bsm1",
    influent: InfluentChoice = "constant",
    start_day: float = 0,
    days: float | None = None,
    sensors: SensorChoice = "realistic",
    actuators: Mapping[str, Actuator] | None = None,
    settings: Mapping[str, float] | None = None,
    noise: bool = False,
    seed: int = 0,
    band: float = 0.02,
    any_flow: bool = False,
) -> StepResponse:
    """How a closed loop answers a step, on the nonlinear plant: a run with the step, less the same run without.

    Args:
        loop: its name, such as ``"SO5_KLa5"``.
        size: in the unit of what is stepped, and for ``load`` as a share of it. By default a tenth of its value.
        step: the loop's ``setpoint``; the ``load`` of all pollutants; a column such as ``influent.SNH``; another
            loop's set-point; or a handle, where the step is added to what its loop asks for.
        K, Ti: gains to try in place of the loop's own. Its other gains go into ``settings``.
        controller: a strategy, its name or its file.
        influent: the weather, which begins in the steady state.
        start_day: when in that weather the step comes.
        days: the length of the test. By default at least twice what the loop needs to settle.
        sensors, actuators, settings, any_flow: as in `evaluate`.
        noise: whether the sensors have their noise. They have their lags and delays either way.
        seed: fixes the noise, and random faults.
        band: how near the signal must stay to count as settled, as a share of the step.
    """
    chosen = get_plant(plant)
    setup = Setup(
        chosen, _strategy(chosen, controller), Instruments.choose(sensors, actuators), settings or {}
    )
    if not isinstance(loop, str) or not isinstance(step, str):
        raise InputError("Give the loop and the step by name, as in step_response('SO5_KLa5', step='load').")
    rig = StepRig(
        _with_gains(setup, loop, K=K, Ti=Ti), loop, f"{loop}.setpoint" if step == "setpoint" else step
    )
    size, band = number("size", rig.usual_size() if size is None else size), number("band", band, 1e-4, 0.5)
    if size == 0:
        raise InputError("A step of size 0 changes nothing. Leave the size out, or give another.")
    conditions, seconds_left = _conditions(rig, influent, start_day, seed, noise, any_flow)
    if days is None:
        seconds = _seconds_that_suit(rig, size, band)
        if conditions.has_weather:
            seconds = _seconds_in_weather(rig, conditions, size, band, min(4 * seconds, seconds_left))
        seconds = min(seconds, seconds_left)
    else:
        days = number("The test's days, within the influent,", days, 1 / 1440, seconds_left / SECONDS_PER_DAY)
        seconds = round(days * SECONDS_PER_DAY)
    response = _test(rig, conditions, seconds, size, band)
    for doubt in response.warnings:
        warnings.warn(doubt, BenchmarkWarning, stacklevel=2)
    return response


def _strategy(plant: Plant, controller: str | PathLike[str] | Strategy) -> Strategy:
    if not isinstance(chosen := resolve(plant, controller), Strategy):
        raise InputError(
            "A step test takes a strategy of loops, and this controller is sampled. To step a set-point under "
            "it, give its strategy a Schedule, and evaluate it with influent='constant' and record_minutes=1."
        )
    return chosen


def _with_gains(setup: Setup, loop: str, **gains: float | None) -> Setup:
    given = {f"{loop}.{name}": value for name, value in gains.items() if value is not None}
    if twice := given.keys() & setup.settings.keys():
        raise InputError(f"{min(twice)} is given both by itself and in the settings. Keep one.")
    return dataclasses.replace(setup, settings={**setup.settings, **given})


def _conditions(
    rig: StepRig, choice: InfluentChoice, start_day: float, seed: int, noise: bool, any_flow: bool
) -> tuple[Conditions, int]:
    """With the seconds from the step to the influent's end. The constant influent has none."""
    if not isinstance(noise, bool | np.bool_):
        raise InputError(f"noise must be True or False, not {noise!r}.")
    if noise and not rig.noise_settings:
        raise InputError("No loop here reads a noisy sensor. Leave the noise off, or take realistic sensors.")
    if not noise and (unused := [name for name in rig.noise_settings if rig.setup.settings.get(name)]):
        raise InputError(f"The setting {unused[0]} has no effect without noise. Give noise=True, or --noise.")
    plant, is_endless = rig.setup.plant, isinstance(choice, str) and choice == CONSTANT
    influent = plant.influent(choice)
    plant.check(influent, any_flow)
    last_day = _MOST_DAYS if is_endless else influent.days
    start = 60 * round(MINUTES_PER_DAY * number("start_day", start_day, 0, last_day - 1 / 96))
    if is_endless:  # its last row holds for ever
        influent = constant(plant.steady_influent, start_day + 1)
    conditions = Conditions(influent, start, whole_number("seed", seed, 0, 2**53), bool(noise))
    return conditions, math.floor(last_day * SECONDS_PER_DAY + 1e-3) - start


def _seconds_that_suit(rig: StepRig, size: float, band: float) -> int:
    """The first length after which there is nothing more to see, on constant influent and without noise."""
    calm = Conditions(constant(rig.setup.plant.steady_influent, 1))
    for hours in _HOURS_TO_TRY:
        stepped, unstepped = (rig.run(calm, 3600 * hours, each) for each in (size, 0))
        shape = _shape(rig, stepped, unstepped, size, band)
        has_settled = shape.has_effect and shape.settling_minutes <= 60 * hours / 2
        is_stuck = shape.is_at_rest or stepped.at_limit[len(stepped.at_limit) // 2 :].all()
        if has_settled or shape.keeps_swinging or (is_stuck and hours >= 24):
            break
    return 3600 * hours


def _seconds_in_weather(rig: StepRig, conditions: Conditions, size: float, band: float, most: int) -> int:
    """A loop can be slower at another load. Weather may also keep it from ever settling, so ``most`` bounds this."""
    stepped, unstepped = (rig.run(conditions, most, each) for each in (size, 0))
    settling = 60 * _shape(rig, stepped, unstepped, size, band).settling_minutes
    return next((most // part for part in (4, 2) if 2 * settling <= most // part), most)


def _shape(rig: StepRig, stepped: Trace, unstepped: Trace, size: float, band: float) -> Shape:
    """Where an outer loop moves the set-point meanwhile, it is the error that should die away."""
    change = stepped.signal - unstepped.signal
    if rig.step == f"{rig.loop.name}.setpoint":
        return Shape(stepped.minutes, change, size, band, rig.has_integral)
    return Shape(stepped.minutes, change - (stepped.setpoint - unstepped.setpoint), 0, band, rig.has_integral)


def _test(rig: StepRig, conditions: Conditions, seconds: int, size: float, band: float) -> StepResponse:
    stepped, unstepped = (rig.run(conditions, seconds, each) for each in (size, 0))
    shape = _shape(rig, stepped, unstepped, size, band)
    series = {"minutes": stepped.minutes}
    if conditions.is_noisy:  # two runs with the same noise cancel it, so it shows only against one without
        series["signal_without_noise"] = stepped.signal - unstepped.signal
        unstepped = rig.run(dataclasses.replace(conditions, is_noisy=False), seconds, 0)
    series |= {
        name: getattr(stepped, name) - getattr(unstepped, name) for name in ("setpoint", "signal", "output")
    }
    error, saturated = np.abs(series["setpoint"] - series["signal"]), float(stepped.at_limit.mean())
    setup, name = rig.setup, rig.loop.name
    return StepResponse(
        loop=name,
        label=_label(rig) + ", with noise" * conditions.is_noisy,
        step=rig.step,
        size=size,
        signal=rig.signal,
        target=rig.loop.target,
        overshoot=shape.overshoot,
        rise_minutes=shape.rise_minutes,
        settling_minutes=shape.settling_minutes,
        peak=shape.peak,
        offset=float(shape.wanted - shape.change[-1]),
        IAE=float(np.trapezoid(error, stepped.minutes)) / MINUTES_PER_DAY,
        travel=float(np.abs(np.diff(series["output"])).sum()) / (rig.output.high - rig.output.low),
        saturated=saturated,
        warnings=[
            *_doubts(rig, shape, saturated, conditions.has_weather),
            *setup.plant.doubts_with([conditions.influent], setup.all_settings),
        ],
        units={"size": rig.step_unit, "signal": rig.unit, "output": rig.output.unit},
        provenance={
            "plant": setup.plant.name,
            "controller": setup.strategy.name,
            "held": rig.held,
            "settings": setup.all_settings,
            "influent": conditions.influent.describe(),
            "start_day": conditions.start / SECONDS_PER_DAY,
            **plain(setup.instruments.describe()),
            "noise": conditions.is_noisy,
            "seed": conditions.seed,
            "band": band,
        },
        series=series,
    )


def _label(rig: StepRig) -> str:
    """K and Ti, and whatever else the settings change."""
    prefix = f"{rig.loop.name}."
    names = dict.fromkeys([f"{prefix}K", f"{prefix}Ti", *rig.setup.settings])
    values = (
        f"{name.removeprefix(prefix)}={rig.settings[name]:.4g}" for name in names if name in rig.settings
    )
    return ", ".join([rig.setup.strategy.name, *values])


def _doubts(rig: StepRig, shape: Shape, saturated: float, has_weather: bool) -> Iterator[str]:
    loop, hours = f"{rig.loop.name} ({_label(rig)})", shape.minutes[-1] / 60
    yield from times_in_minutes([rig.loop], rig.setup.all_settings)
    if not shape.has_effect:
        yield f"The step in {rig.step} did not move {rig.signal} in {hours:.4g} h."
    elif isinstance(rig.loop, OnOff):
        yield f"{loop} is an on-off loop, which never settles. The figures compare two cycles that drift apart."
        return
    elif shape.keeps_swinging and not (has_weather and hours > 24):  # over days, the weather swings too
        yield f"{loop} oscillates, and does not settle. Lower its gain, or shorten the delay of its instruments."
    elif math.isinf(shape.settling_minutes):
        advice = "Weather keeps changing the step's effect: widen the band, or take the constant influent."
        yield (
            f"{loop} has not settled within {100 * shape.band:g} % after {hours:.4g} h, so its figures depend on "
            f"the test's length. {advice if has_weather else 'Give the test more days, or the loop other gains.'}"
        )
    elif shape.final != shape.wanted:
        yield (
            f"{loop} comes to rest {abs(shape.wanted - shape.final):.3g} {rig.unit} off its set-point. The figures "
            "of its shape refer to where it rests, and its IAE grows with the test's length."
        )
    if saturated:
        yield (
            f"{loop} was saturated for {100 * saturated:.3g} % of the test, so the figures hold for this step only. "
            "Take a smaller one, or check the sign of the gain and that the set-point is within reach."
        )
