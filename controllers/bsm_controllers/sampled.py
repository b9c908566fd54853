"""Controllers that run in Python, once per control interval."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias

from bsm_controllers.errors import MOST_MINUTES, InputError, number, unknown_name
from bsm_controllers.loop import loop_name
from bsm_controllers.strategy import Strategy


class Readings(Mapping[str, float]):
    """What the sensors show, by signal name. ``time`` is in days, and negative during the lead-in."""

    def __init__(self, time: float, values: Mapping[str, float], used: set[str] | None = None) -> None:
        self.time = time
        self._values = values
        self._used = set() if used is None else used

    def __getitem__(self, name: str) -> float:
        if name not in self._values:
            hint = "To measure another signal, list it in SampledController(observations=...)."
            raise _NoSuchReading(str(unknown_name("reading", name, self._values, hint)))
        self._used.add(name)
        return self._values[name]

    def shown(self, may_be_read: Callable[[str], bool]) -> dict[str, float]:
        """All values, for a controller in another language. Only those that it may read count as read."""
        self._used.update(filter(may_be_read, self._values))
        return dict(self._values)

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


class _NoSuchReading(InputError, KeyError):
    """Also a KeyError, so that ``get`` and ``in`` work."""

    def __str__(self) -> str:
        return str(self.args[0])


Act: TypeAlias = Callable[[Readings], Mapping[str, float | None] | None]


@dataclass(frozen=True)
class SampledLoop:
    """Says that a sampled controller holds ``signal`` at ``setpoint`` by ``target``, so that its error is scored."""

    signal: str
    target: str
    setpoint: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "setpoint", number(f"The set-point of {self.signal}", self.setpoint))

    @property
    def name(self) -> str:
        return loop_name(self.signal, self.target)


@dataclass(frozen=True)
class SampledController:
    """A function from readings to ``{handle, set-point or gain: value}``, and how it is to be run.

    A value holds until the next one. Writing to a loop's target overrides that loop, and ``None``
    hands the target back. If ``act`` has a ``reset`` method, it is called before each run. If it
    has a dict ``counts``, the result's provenance keeps that.

    Args:
        act: the function. Any plain callable that is given as a controller is wrapped in this class.
        interval_minutes: the time between calls.
        strategy: the loops that keep running, and under which the plant settles beforehand.
        observations: the signals to measure. By default the plant's standard sensors and its handles.
        actions: the only names that it may write. By default any handle, set-point or gain.
        sees_future: says in the result that it knows more than its readings.
        loops: each a `SampledLoop`, which the result then lists among its ``controllers``.
        takes_arrays: lets one call serve many runs, in a study or a `Sweep`. Each reading is then an array with an
            entry for each run, also if there is only one. Each command is such an array, or one number for all.
    """

    act: Act
    _: KW_ONLY
    interval_minutes: float = 15
    strategy: str | Strategy = "default"
    observations: Sequence[str] | None = None
    actions: Sequence[str] | None = None
    name: str = ""
    sees_future: bool = False
    loops: Sequence[SampledLoop] = ()
    takes_arrays: bool = False

    def __post_init__(self) -> None:
        if not callable(self.act):
            raise InputError(f"A controller must be a name, a Strategy or a callable, not {self.act!r}.")
        interval_seconds(self.interval_minutes)
        if not isinstance(self.takes_arrays, bool):
            raise InputError(f"takes_arrays must be True or False, not {self.takes_arrays!r}.")
        if getattr(self.act, "takes_arrays", False) is True:
            object.__setattr__(self, "takes_arrays", True)
        if not isinstance(self.loops, Sequence) or not all(
            isinstance(each, SampledLoop) for each in self.loops
        ):
            raise InputError(
                f"loops must be a list of SampledLoop(signal, target, setpoint), not {self.loops!r}."
            )
        for field in ("observations", "actions"):
            if getattr(self, field) is not None:
                object.__setattr__(self, field, distinct_names(field, getattr(self, field)))
        object.__setattr__(self, "name", self.name or getattr(self.act, "__name__", type(self.act).__name__))


def interval_seconds(minutes: float) -> int:
    seconds = 60 * number("interval_minutes", minutes, 1, MOST_MINUTES)
    if abs(seconds - round(seconds)) > 1e-6:
        raise InputError(f"interval_minutes must come to whole seconds, and {minutes} does not.")
    return round(seconds)


def distinct_names(what: str, names: Iterable[str]) -> tuple[str, ...]:
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise InputError(f"{what} must be a list of names, such as [{names!r}].")
    if isinstance(names, Mapping) and any(value is not None for value in names.values()):
        raise InputError(f"{what} takes names only, and no values for them. Give {list(names)!r}.")
    listed = tuple(names)
    for name in listed:
        if not isinstance(name, str):
            raise InputError(f"{what} must be a list of names, and {name!r} is not a name.")
        if listed.count(name) > 1:
            raise InputError(f"{what} lists {name!r} twice. Remove one.")
    return listed
