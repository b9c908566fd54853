"""The error for bad input, and the checks that raise it."""

import difflib
import math
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

T = TypeVar("T")

_MAY_BE_INFINITE = ("Ti", "integral_limit", "max_rate_per_minute")


class InputError(ValueError):
    """Something that the caller gave cannot be used. The message names the cause and the fix."""


def unknown_name(kind: str, name: object, known: Iterable[str], hint: str = "") -> InputError:
    """The error for a name that does not exist, with the nearest ones that do."""
    options = {_blurred(option): option for option in known}
    typed = _blurred(str(name))
    nearest = [typed] if typed in options else difflib.get_close_matches(typed, options, n=3, cutoff=0.55)
    message = f"Unknown {kind} {name!r}."
    if nearest:
        message += f" Did you mean {' or '.join(repr(options[option]) for option in nearest)}?"
    elif 0 < len(options) <= 16:
        message += f" Choose from: {', '.join(options.values())}."
    return InputError(f"{message} {hint}".strip())


def _blurred(name: str) -> str:
    return name.lower().replace("0", "o").replace("_", "")


def look_up(kind: str, name: str, options: Mapping[str, T], hint: str = "") -> T:
    if not isinstance(name, str) or name not in options:
        raise unknown_name(kind, name, options, hint)
    return options[name]


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """``value`` as a finite float between ``low`` and ``high``."""
    try:
        result = math.nan if isinstance(value, str | bytes | bool) else float(value)
    except (TypeError, ValueError):
        result = math.nan
    except OverflowError:
        raise InputError(f"{name} has hundreds of digits. Give a smaller number.") from None
    if not math.isfinite(result):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    if not low <= result <= high:
        if low == -math.inf or (low == POSITIVE and result > high):
            allowed = f"at most {high:g}"
        elif (
            low == POSITIVE
            or high == math.inf
            or (result < low and high in (MOST_COUNT, MOST_DAYS, MOST_MINUTES))
        ):
            allowed = "above 0" if low == POSITIVE else f"at least {low:g}"
        else:
            allowed = f"between {low:g} and {high:g}"
        raise InputError(f"{name} must be {allowed}, not {result:g}.")
    return result


def setting_value(name: str, value: Any, low: float = -math.inf) -> float:
    """A `number`, or infinity where that switches something off."""
    if (
        name.rpartition(".")[2] in _MAY_BE_INFINITE
        and isinstance(value, float | str)
        and value in (math.inf, "inf")
    ):
        return math.inf
    return number(name, value, low)


def for_json(value: Any) -> Any:
    """A copy with ``"inf"`` in place of infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {key: for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [for_json(item) for item in value]
    return str(value) if isinstance(value, float) and math.isinf(value) else value


def whole_number(name: str, value: Any, low: float = 0, high: float = math.inf) -> int:
    if isinstance(value, list | tuple) or number(name, value, low, high) % 1:
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    return int(value)


POSITIVE = 1e-12
"""The lower bound of a quantity that the equations divide by."""

MOST_DAYS = 36_525
"""A hundred years: the longest run. More comes from a mistyped date or unit."""

MOST_MINUTES = 3650 * 1440
"""Ten years: the longest interval."""

MOST_COUNT = 1_000_000
"""Of environments, runs, candidates and the like."""


def check_format(what: str, version: object, newest: int) -> None:
    if not isinstance(version, int):
        raise InputError(f"{what} has format {version!r}. That must be a whole number, such as {newest}.")
    if not 1 <= version <= newest:
        raise InputError(
            f"{what} has format {version!r}, and this release reads up to format {newest}. Upgrade bsm-env."
        )
