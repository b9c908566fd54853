"""What any plant gets whose kinetics make nitrous oxide: sensors for it, and episodes that show a washout."""

from dataclasses import replace

from bsm_env.plants.generic import layout_of
from bsm_env.plants.plant import Plant
from bsm_env.plants.sizing import line_of

_EPISODE_DAYS = 56  # the nitrite oxidisers take weeks to wash out


def with_gases(plant: Plant) -> Plant:
    """``plant`` itself if it makes no nitrous oxide. Applying this twice changes nothing."""
    roles, line = plant.kinetics.roles, line_of(plant)
    if not roles.nitrous_oxide:
        return plant
    tanks = [f"tank{number}" for number in range(1, len(line.tanks) + 1)]
    dissolved = [name for name in (roles.nitrite, roles.nitrous_oxide) if name]
    first = next(iter(layout_of(line).air), tanks[0])  # which emits the most
    observed = [*(f"{first}.{name}" for name in dissolved), "offgas.N2O"]
    measured = [
        f"{tank}.{name}" for tank in tanks for name in (*dissolved, f"{roles.nitrous_oxide}_stripped")
    ]
    task = replace(
        plant.task,
        observations=tuple(dict.fromkeys([*plant.task.observations, *observed])),
        episode_days=max(plant.task.episode_days, _EPISODE_DAYS),
    )
    return replace(
        plant, task=task, measured=tuple(dict.fromkeys([*plant.measured, *measured, "offgas.N2O"]))
    )
