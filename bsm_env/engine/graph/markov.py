"""Events that come and go at random: a Markov chain between a quiet state, 0, and numbered events."""

from collections.abc import Mapping
from typing import NamedTuple

from bsm_env.engine.graph.maths import SECONDS_PER_DAY, Value, where
from bsm_env.engine.graph.model import Model


class Event(NamedTuple):
    per_day: Value  # while all is quiet
    mean_days: Value


def next_event(model: Model, stream: str, present: Value, events: Mapping[int, Event], seconds: int) -> Value:
    """The chain's state after a tick of ``seconds``, for a hold to sample."""
    # The median of the draws is 0.5, at which nothing may happen: that is what a plant at rest sees.
    luck = model.uniform(stream, model.ticks(seconds))
    luck = where(luck < 0.5, luck, 1e9) * SECONDS_PER_DAY / seconds
    begun, threshold, ends = 0.0, 0.0, 0.0
    for code, event in events.items():
        begun += code * (luck >= threshold) * (luck < threshold + event.per_day)
        threshold += event.per_day
        ends += (present == code) * (luck * event.mean_days < 1)
    return where(present == 0, begun, where(ends, 0, present))
