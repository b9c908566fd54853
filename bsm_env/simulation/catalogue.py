"""What a plant offers to a controller, by name: what it can move, read and set."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bsm_controllers import Strategy
from bsm_controllers.sampled import distinct_names
from bsm_env.instruments.actuator import Actuator
from bsm_env.instruments.kit import Instruments, SensorChoice
from bsm_env.instruments.sensor import Sensor
from bsm_env.plants import get_plant
from bsm_env.plants.plant import PlantChoice
from bsm_env.simulation.assembly import assemble
from bsm_env.simulation.glossary import Glossary
from bsm_env.simulation.setup import Setup
from bsm_env.simulation.targets import Caller


@dataclass(frozen=True)
class Target:
    """A handle, a set-point or a gain. ``command`` is the signal that shows what it was told."""

    unit: str
    low: float
    high: float
    default: float
    command: str
    actuator: Actuator | None = None  # a set-point has none
    is_blower: bool = False
    mixes_from: float = 0.0  # the air from which a tank needs no mixer
    description: str = ""
    doses_metal: bool = False


@dataclass(frozen=True)
class Signal:
    """A signal's measuring range, its sensor, and the standard deviation of that sensor's noise."""

    unit: str
    low: float
    high: float
    sensor: Sensor
    noise: float
    description: str = ""


@dataclass(frozen=True)
class Parameter:
    unit: str
    default: float
    is_for_control: bool  # a loop's, and not the plant's or an instrument's
    description: str = ""


@dataclass(frozen=True)
class State:
    """A quantity that the plant or a loop integrates. The lags of instruments and filters are not among them."""

    unit: str
    description: str


@dataclass(frozen=True)
class RunningLoop:
    """What a loop moves and reads. One that holds a signal at a set-point names both."""

    target: str
    reads: tuple[str, ...]
    controls: str | None
    setpoint: str | None


@dataclass(frozen=True)
class Catalogue:
    """What `catalogue` returns: a dict by name for each kind. ``terms`` are those of the criteria."""

    handles: dict[str, Target]
    setpoints: dict[str, Target]
    signals: dict[str, Signal]
    parameters: dict[str, Parameter]
    loops: dict[str, RunningLoop]
    terms: tuple[str, ...]
    gains: dict[str, Target] = dataclasses.field(default_factory=dict)  # those among the actions
    states: dict[str, State] = dataclasses.field(default_factory=dict)

    @property
    def targets(self) -> dict[str, Target]:
        return self.handles | self.setpoints | self.gains


def catalogue(
    plant: PlantChoice = "bsm1",
    strategy: str | Strategy = "default",
    actions: Sequence[str] = (),
    *,
    sensors: SensorChoice = "realistic",
    actuators: Mapping[str, Actuator] | None = None,
) -> Catalogue:
    """The handles, set-points, signals, states, parameters and loops of a plant under a strategy.

    Loops on ``actions`` are left out, as they are for a controller that moves those.
    """
    chosen = get_plant(plant)
    return catalogue_of(
        Setup(chosen, chosen.strategy(strategy), Instruments.choose(sensors, actuators)),
        distinct_names("actions", actions),
    )


def catalogue_of(setup: Setup, actions: Sequence[str] = ()) -> Catalogue:
    assembly = assemble(setup, caller=Caller(actions))
    sheet = assembly.sheet
    describe = Glossary(setup.plant.kinetics, [loop.name for loop in assembly.control.loops])
    targets = {
        name: Target(
            each.unit, each.low, each.high, each.default, each.command.name(), description=describe(name)
        )
        for name, each in assembly.targets.items()
    }
    handles = {
        name: dataclasses.replace(
            targets.pop(name),
            actuator=assembly.equipment.actuator(name),
            is_blower=each.is_blower,
            mixes_from=each.mixes_from,
            doses_metal=each.doses_metal,
        )
        for name, each in sheet.handles.items()
    }
    gains = {name: targets.pop(name) for name, each in assembly.targets.items() if each.is_gain}
    signals = {}
    for name, each in sheet.signals.items():
        span, sensor = assembly.equipment.span(name), assembly.equipment.sensor(name)
        signals[name] = Signal(each.unit, *span, sensor, sensor.deviation(span), describe(name))
    parameters = {
        name: Parameter(each.unit, each.value, name in assembly.control.settings, describe(name))
        for name, each in sheet.inputs.items()
        if name not in assembly.targets
    }
    loops = {
        loop.name: RunningLoop(
            loop.target,
            tuple(assembly.control.read_by[loop.name]),
            assembly.control.controlled.get(loop.name),
            f"{loop.name}.setpoint" if loop.name in assembly.control.controlled else None,
        )
        for loop in assembly.control.loops
    }
    states = {name: State(each.unit, describe(name)) for name, each in sheet.states.items()}
    return Catalogue(handles, targets, signals, parameters, loops, tuple(sheet.terms), gains, states)
