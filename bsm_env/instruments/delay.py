"""Dead time, as a line of samples on their way."""

import math

from bsm_env.engine.graph.maths import Value
from bsm_env.engine.graph.model import Model
from bsm_env.errors import MOST_MINUTES, InputError, number

LONGEST_DELAY_LINE = 240
_FINEST_TICK = 5  # seconds


def delay_line(minutes: float) -> tuple[int, int]:
    """The seconds between samples and their number, for a dead time that is rounded to 5 s."""
    seconds = _FINEST_TICK * max(
        round(60 * number("A dead time in minutes", minutes, high=MOST_MINUTES) / _FINEST_TICK), 1
    )
    for tick in (math.gcd(seconds, 30), math.gcd(seconds, 60)):
        if seconds // tick <= LONGEST_DELAY_LINE:
            return tick, seconds // tick
    raise InputError(
        f"A dead time of {minutes:g} min would keep too many samples on their way. Give whole minutes, and at "
        f"most {LONGEST_DELAY_LINE}."
    )


def delayed(model: Model, name: str, value: Value, minutes: float, is_continuous: Value, unit: str) -> Value:
    """``value`` as it was ``minutes`` ago: linear between the samples if it ``is_continuous``, and else in steps."""
    tick, stages = delay_line(minutes)
    later = value
    for stage in range(stages + 1):
        later, value = value, model.hold(f"{name}.{stage + 1}", value, tick, unit)
    to_go = model.ticks(tick) + 1 - model.clock / tick
    return later + is_continuous * to_go * (value - later)
