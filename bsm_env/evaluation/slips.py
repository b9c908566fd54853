"""Slips in a loop's settings that a run would not show by itself."""

from collections.abc import Mapping, Sequence

from bsm_controllers import PI
from bsm_controllers.loop import Loop
from bsm_env.engine.graph.maths import MINUTES_PER_DAY
from bsm_env.plants import PLANTS, Plant

# Our own choice: the integral time in days from which no loop on this quantity can be meant, as it answers in hours.
_TOO_LONG = {"SO": 1, "SNO": 5, "SNH": 15, "OUR": 5}
_SLOW_HANDLES = ("Qw", "Qr")  # they act through the sludge, over weeks


def made_for_another_size(loops: Sequence[Loop], plant: Plant) -> list[str]:
    """A warning for loops of a built-in plant that a resized one has with other gains."""
    own = [loop for strategy in plant.strategies for loop in strategy.loops]
    built_in = [loop for each in PLANTS.values() for strategy in each.strategies for loop in strategy.loops]
    misfits = [loop.name for loop in loops if plant.size != 1 and loop not in own and loop in built_in]
    if not misfits:
        return []
    return [
        f"The gains of {', '.join(misfits)} are those for a built-in plant, and {plant.name} has another size. "
        "Give the strategy by its name, or take it from get_strategy(name, plant)."
    ]


def times_in_minutes(loops: Sequence[Loop], settings: Mapping[str, float]) -> list[str]:
    """A warning for each Ti that was surely given in minutes. One of over 1440 just switches the integral off."""
    inner = {f"{loop.name}.setpoint": loop.target for loop in loops}
    doubts = []
    for pi in (loop for loop in loops if isinstance(loop, PI)):
        Ti, handle = settings.get(f"{pi.name}.Ti", pi.Ti), pi.target
        for _ in loops:
            handle = inner.get(handle, handle)
        too_long = _TOO_LONG.get(pi.signal.rpartition(".")[2], float("inf"))
        if too_long <= Ti <= MINUTES_PER_DAY and handle not in _SLOW_HANDLES:
            doubts.append(
                f"{pi.name}.Ti is {Ti:g} days, which is far too slow for {pi.signal}. If you meant {Ti:g} minutes, "
                f"give {Ti / MINUTES_PER_DAY:.3g}. For no integral action, give inf."
            )
    return doubts
