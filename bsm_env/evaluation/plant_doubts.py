"""Doubts about the plant in a run: a saturated sensor, a sour digester, a holding tank left fuller or emptier."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from bsm_env.engine.graph.maths import Array
from bsm_env.simulation.equipment import Equipment
from bsm_env.simulation.saturation import beyond_range, readable_range
from bsm_env.units.digester import SOUR_SIGNS, is_sour
from bsm_env.units.holding import PUMPS

WATCHED = (*SOUR_SIGNS, *(f"{tank}.{label}" for tank in PUMPS for label in ("volume", "Q")))
"""The signals that every run must record for these doubts."""

_HELD_BACK = 0.01  # of all that passed through a tank


def sensor_doubts(equipment: Equipment, read: Iterable[str], scored: Mapping[str, Array]) -> list[str]:
    """For the signals that a loop or a controller has ``read``."""
    return [doubt for name in read for doubt in _saturated(equipment, name, scored[name])]


def unit_doubts(days: float, opening: Mapping[str, float], series: Mapping[str, Array]) -> Iterator[str]:
    """For a run of ``days``, with the signals ``opening`` at its start and the ``series`` of its last stage."""
    yield from sour_start(opening) or _turned_sour(series)
    for tank in PUMPS:
        if (volume := f"{tank}.volume") in series:
            yield from _held_back(
                tank, opening[volume], series[volume][-1], days * series[f"{tank}.Q"].mean()
            )


def sour_start(signals: Mapping[str, float]) -> list[str]:
    if not is_sour(signals):
        return []
    pH, acids = (signals[name] for name in SOUR_SIGNS)
    return [
        f"The digester is sour in the steady state, from which runs start: its pH is {pH:.2f}, with {acids:.3g} "
        "kg COD/m3 of volatile fatty acids. Feed it less, or give it more volume."
    ]


def _turned_sour(series: Mapping[str, Array]) -> list[str]:
    if not np.any(sour := is_sour(series)):
        return []
    pH, acids = (series[name] for name in SOUR_SIGNS)
    return [
        f"The digester turned sour, for {np.mean(sour):.0%} of the run: its pH fell to {pH.min():.2f}, and its "
        f"volatile fatty acids rose to {acids.max():.3g} kg COD/m3. Feed it less, or more evenly."
    ]


def _saturated(equipment: Equipment, name: str, true: Array) -> Iterator[str]:
    span = readable_range(equipment, name)
    for end, share, furthest in beyond_range(true, span) if span else ():
        yield (
            f"The sensor on {name} was saturated for {share:.0%} of the scored time: it read {end:g} while the true "
            f"value reached {furthest:.4g}. Give it a wider range with Sensor(low=..., high=...)."
        )


def _held_back(tank: str, first: float, last: float, passed: float) -> Iterator[str]:
    if abs(last - first) > _HELD_BACK * passed:
        yield (
            f"The {tank} tank went from {first:.0f} to {last:.0f} m3, which is more than {_HELD_BACK:.0%} of its "
            "outflow. The cost counts the solids in that difference, but not its treatment. End at the level of "
            "the start, or score a longer run."
        )
