"""All that passed between a loop and its panel, to tell whether another loop writes the same equations.

A loop can reach the model in no other way. So this holds for any class, whatever its code reads.
"""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, cast

import casadi as ca
import numpy as np

from bsm_controllers.loop import Loop, Panel
from bsm_env.engine.graph.maths import Value, is_symbol
from bsm_env.plants.contents import contents

_FACTS = ("limits", "nominal", "applied", "in_charge", "is_at_rest", "can_switch")


class _Call(NamedTuple):
    words: str  # the method and its plain arguments
    symbols: list[Value]
    answer: Any


class _Listener:
    """A panel that passes each call on to ``answer``. It keeps the parameters' values out of the calls' words."""

    def __init__(self, facts: Mapping[str, Any], answer: Callable[..., Any]) -> None:
        vars(self).update(facts)
        self._answer = answer
        self.calls: list[_Call] = []
        self.values: dict[str, Any] = {}
        self.gains: list[str] = []

    def __getattr__(self, method: str) -> Any:
        if not callable(getattr(Panel, method, None)):
            raise AttributeError(f"A loop's panel has no attribute {method!r}.")
        return functools.partial(self._call, method, None)

    def setting(self, name: str, value: float, *rest: Any, **named: Any) -> Value:
        return self._call("setting", self._free(name, value), name, value, *rest, **named)

    def gain(self, name: str, value: float, *rest: Any, **named: Any) -> Value:
        self.gains.append(name)
        return self._call("gain", self._free(name, value), name, value, *rest, **named)

    def setpoint(self, value: float, signal: str) -> Value:
        return self._call("setpoint", self._free("setpoint", value) and (signal,), value, signal)

    def is_infinite(self, name: str, value: float) -> bool:
        return self._call("is_infinite", (name, bool(value == math.inf)), name, value)

    def _free(self, name: str, value: Any) -> tuple[str] | None:
        """What stands for the first two arguments of a call, if ``value`` is only a parameter's default."""
        if not (isinstance(value, int | float | np.number) and np.isfinite(value)):
            return None
        self.values[name] = value
        return (name,)

    def _call(self, method: str, first_two: tuple[Any, ...] | None, /, *arguments: Any, **named: Any) -> Any:
        told = arguments if first_two is None else (*first_two, *arguments[2:])
        words, symbols = _told([method, *told, *named, *named.values()])
        answer = self._answer(len(self.calls), words, method, *arguments, **named)
        self.calls.append(_Call(words, symbols, answer))
        return answer

    def full_values(self, loop: Loop) -> dict[str, Any]:
        return {f"{loop.name}.{name}": value for name, value in self.values.items()}

    def hear(self, loop: Loop) -> Value:
        command = loop.command(cast(Panel, self))
        self.calls.append(_Call(*_told([command]), None))
        del self._answer
        return command


class Transcript:
    """Lets ``loop`` write its equations through ``panel``.

    Attributes:
        command: what the loop returned.
        gains: the full names of its gains.
    """

    def __init__(self, loop: Loop, panel: Panel) -> None:
        def answer(_: int, __: str, method: str, /, *arguments: Any, **named: Any) -> Any:
            return getattr(panel, method)(*arguments, **named)

        self._facts = {name: getattr(panel, name) for name in _FACTS}
        listener = _Listener(self._facts, answer)
        self.command, self._calls = listener.hear(loop), listener.calls
        self._contents, self._values = contents(loop), listener.full_values(loop)
        self.gains = [f"{loop.name}.{name}" for name in listener.gains]

    def values_of(self, loop: Loop, nominal: float) -> dict[str, Any] | None:
        """The values that ``loop`` gives its parameters, by their full names. None if it differs in more than those."""
        if self._contents and nominal == self._facts["nominal"] and contents(loop) == self._contents:
            return self._values  # a built-in loop that has not changed need not run again

        def answer(index: int, words: str, /, *_: Any, **__: Any) -> Any:
            if words != self._calls[index].words:
                raise LookupError
            return self._calls[index].answer

        listener = _Listener(self._facts | {"nominal": nominal}, answer)
        try:
            listener.hear(loop)
        except Exception:  # if that is the loop's own error, it comes again when the loop is recorded
            return None
        if [call.words for call in listener.calls] != [call.words for call in self._calls]:
            return None
        now, then = (
            [each for call in calls for each in call.symbols] for calls in (listener.calls, self._calls)
        )
        if now and not ca.is_equal(*ca.cse([ca.veccat(*now), ca.veccat(*then)])):
            return None
        return listener.full_values(loop)


def _told(arguments: list[Any]) -> tuple[str, list[Value]]:
    """The plain arguments in words, to the last digit, and the symbolic ones."""
    words = [... if is_symbol(each) else np.asarray(each, object).tolist() for each in map(_plain, arguments)]
    return repr(words), [each for each in arguments if is_symbol(each)]


def _plain(argument: Any) -> Any:
    return argument.full() if isinstance(argument, ca.DM) else argument
