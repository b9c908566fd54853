"""What the agents move, and the strategy that they start from, unless they are told otherwise."""

from bsm_env import catalogue
from bsm_env.plants import Plant


def blowers(plant: Plant) -> list[str]:
    """The air of each tank, in the order of the flow."""
    return [name for name, handle in catalogue(plant, "open-loop").handles.items() if handle.is_blower]


def usual_actions(plant: Plant) -> tuple[str, ...]:
    """All the air, the internal recycle, the sludge return, and the metal where the plant doses it."""
    handles = catalogue(plant, "open-loop").handles
    air = (name for name, handle in handles.items() if handle.is_blower)
    metal = (
        name
        for name, handle in handles.items()
        if handle.doses_metal and (handle.default or name in plant.task.actions)
    )
    return (*air, "Qa", "Qr", *metal)


def usual_strategy(plant: Plant, may_be_cascade: bool = True) -> str:
    """Sludge takes weeks to build up, so it pays to start from ``abac``, which keeps much of it.

    But its full sludge return washes out the organisms that store phosphorus, and its low oxygen the nitrite
    oxidisers, which ``low-n2o`` keeps. A plant that can dose metal starts with its dose running.
    """
    offered = {each.name for each in plant.strategies}
    cascade = "low-n2o" if has_delicate_sludge(plant) else "abac"
    basis = cascade if may_be_cascade and cascade in offered else "default"
    return f"{basis}+metal" if "metal" in offered else basis


def has_delicate_sludge(plant: Plant) -> bool:
    """Whether it holds organisms that a cheap way of running the plant would wash out over weeks."""
    roles = plant.kinetics.roles
    return bool(roles.phosphate or roles.nitrite_oxidisers)
