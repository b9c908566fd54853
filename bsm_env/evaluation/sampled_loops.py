"""The loops that a sampled controller closes in Python, scored as the compiled ones are."""

from collections.abc import Mapping, Sequence

import casadi as ca
import numpy as np

from bsm_controllers import SampledLoop
from bsm_env.engine.graph.maths import Value
from bsm_env.errors import look_up
from bsm_env.evaluation import criteria
from bsm_env.units.sheet import Sheet


def sampled_loop_outputs(sheet: Sheet, loops: Sequence[SampledLoop]) -> dict[str, Value]:
    """They take the place of those of a compiled loop of the same name, which the controller overrides."""
    outputs = {}
    for loop in loops:
        true = outputs[loop.signal] = look_up("signal", loop.signal, sheet.signals).value
        outputs[f"{loop.name}.setpoint"] = ca.SX(loop.setpoint)
        outputs[f"total.IAE.{loop.name}"] = sheet.total(
            f"total.sampled_IAE.{loop.name}", ca.fabs(loop.setpoint - true)
        )
    return outputs


def sampled_loop_scores(
    loop: SampledLoop, samples: criteria.Samples, handles: Mapping[str, Mapping[str, float]]
) -> dict[str, float]:
    errors = criteria.loop_errors(samples[f"{loop.name}.setpoint"], samples[loop.signal])
    integrated = float(np.ptp(samples[f"total.IAE.{loop.name}"]))
    return {**errors, "IAE_integrated": integrated, **handles.get(loop.target, {})}
