"""Streams: a flow and its concentrations, by name."""

from collections.abc import Sequence
from dataclasses import dataclass

from bsm_env.engine.graph.maths import Value, ratio
from bsm_env.kinetics.components import Component as Component  # stored pickles look for it here
from bsm_env.kinetics.components import Composition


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
