"""What actuator faults make of a plan, for a planner that knows them in advance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bsm_env.engine.graph.maths import Array, Value
from bsm_env.engine.graph.model import Model
from bsm_env.engine.graph.system import System
from bsm_env.engine.runtime.batch import Batch, LaneState
from bsm_env.instruments.faults import CODES, Condition, Faults


@dataclass(frozen=True, eq=False)
class Hindrance:
    """At each step, each actuator delivers ``share`` of the command that it got at the step ``source``."""

    source: NDArray[np.intp]
    share: Array

    @classmethod
    def foreseen(cls, faults: Sequence[tuple[str, Faults]], seed: int, clock: Array) -> "Hindrance":
        """For handles and their faults, over steps that begin at the seconds ``clock``."""
        model, outputs = Model(longest_step=900), dict[str, Value]()
        for handle, own in faults:
            condition = Condition(model, handle, own, (0, 1))
            outputs |= {f"{handle}.code": condition.code, f"{handle}.share": condition.capacity}
        system = System(model, outputs)
        batch, minute = Batch(system), ((clock - clock[0]) // 60).astype(int)
        batch.load(0, LaneState(np.zeros(len(system.state_names)), np.zeros(0), (), clock[0], clock[0], seed))
        course = np.vstack([batch.advance(0)[0].copy(), batch.advance(60, minute[-1] + 1)[0]])[minute]
        is_free = course[:, 0::2] != CODES["stuck"]
        source = np.maximum.accumulate(is_free * np.arange(len(clock))[:, None])
        return cls(source, np.take_along_axis(course[:, 1::2], source, axis=0))

    def delivered(self, commands: Array) -> Array:
        return self.share * np.take_along_axis(commands, self.source, axis=0)

    def by_commands(self, gradient: Array) -> Array:
        """From a gradient by what is delivered."""
        result = np.zeros_like(gradient)
        np.add.at(result, (self.source, np.arange(gradient.shape[1])), self.share * gradient)
        return result
