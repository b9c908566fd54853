"""Streams: a flow and its concentrations, by name."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bsm_env.engine.graph.maths import Value, is_symbol, ratio
from bsm_env.errors import look_up, number


@dataclass(frozen=True)
class Component:
    """A quantity that streams carry.

    Args:
        typical: its value in a tank, where the search for a steady state starts.
        scale: a change that would matter. The solver's tolerance is a share of it.
        high: the upper end of its range, for sensors and observations.
        stiff: whether reactions can use it up within a minute or so.
        nonnegative: whether the equations keep it from falling below zero.
    """

    name: str
    unit: str
    typical: float
    scale: float
    high: float
    low: float = 0.0
    particulate: bool = False
    stiff: bool = False
    nonnegative: bool = True


class Composition(dict[str, Value]):
    """Concentrations by name: ``c.SO`` is ``c["SO"]``."""

    def __getattr__(self, name: str) -> Value:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"No component {name!r} among {', '.join(self)}.") from None


@dataclass(frozen=True)
class Stream:
    """A flow ``Q`` in m3/d, with the concentrations ``c``."""

    Q: Value
    c: Composition

    def at(self, flow: Value) -> "Stream":
        """The same water at another flow."""
        return Stream(flow, self.c)

    def share(self, share: Value) -> "Stream":
        return self.at(share * self.Q)


def given(values: Mapping[str, Value], names: Sequence[str]) -> Composition:
    """A user's concentrations, checked, with zero for those left out. ``S_NH`` may stand for ``SNH``."""
    c = Composition(dict.fromkeys(names, 0.0))
    for key, value in values.items():
        if key not in ("Q", "T", "TSS"):  # these belong to the stream, or follow from the rest
            name = key if key in c else str(key).replace("_", "")
            look_up("component", name, c)
            c[name] = (
                value if is_symbol(value) else number(key, value, low=-math.inf if name == "S_IC" else 0)
            )
    return c


def mix(streams: Sequence[Stream]) -> Stream:
    flow = sum(stream.Q for stream in streams)
    shares = [ratio(stream.Q, flow) for stream in streams]
    return Stream(
        flow,
        Composition(
            (name, sum(share * stream.c[name] for share, stream in zip(shares, streams, strict=True)))
            for name in streams[0].c
        ),
    )
