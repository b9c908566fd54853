"""What any plant gets whose kinetics make nitrous oxide: sensors for it, and episodes that show a washout."""

from dataclasses import replace

from bsm_env.plants.activated_sludge import ActivatedSludge
from bsm_env.plants.generic import layout_of
from bsm_env.plants.plant import Plant
from bsm_env.plants.sizing import line_of
from bsm_env.units.gases import OFFGAS

SURFACE_KLA = 2.0  # 1/d
_EPISODE_DAYS = 56  # the nitrite oxidisers take weeks to wash out


def with_surface(line: ActivatedSludge) -> ActivatedSludge:
    """Tanks without air strip some gas too, so their small KLa does not count as aeration."""
    return replace(line, tanks=tuple(replace(tank, KLa_surface=SURFACE_KLA) for tank in line.tanks))


def with_gases(plant: Plant, base: Plant | None = None) -> Plant:
    """A ``plant`` that makes no nitrous oxide only loses the sensors for it that it has from its ``base``."""
    roles = plant.kinetics.roles
    if not roles.nitrous_oxide:
        gone = _sensors(base) if base and base.kinetics.roles.nitrous_oxide else ()
        return replace(plant, measured=tuple(name for name in plant.measured if name not in gone))
    first = next(iter(layout_of(line_of(plant)).air), "tank1")  # which emits the most
    observed = [*(f"{first}.{name}" for name in (roles.nitrite, roles.nitrous_oxide) if name), OFFGAS]
    task = replace(
        plant.task,
        observations=tuple(dict.fromkeys([*plant.task.observations, *observed])),
        episode_days=max(plant.task.episode_days, _EPISODE_DAYS),
    )
    return replace(plant, task=task, measured=tuple(dict.fromkeys([*plant.measured, *_sensors(plant)])))


def _sensors(plant: Plant) -> list[str]:
    roles = plant.kinetics.roles
    labels = [
        name for name in (roles.nitrite, roles.nitrous_oxide, f"{roles.nitrous_oxide}_stripped") if name
    ]
    numbers = range(1, len(line_of(plant).tanks) + 1)
    return [*(f"tank{number}.{label}" for number in numbers for label in labels), OFFGAS]
