"""The hydraulic delay with which the official Simulink models break their algebraic loops."""

from collections.abc import Sequence

from bsm_env.engine.graph.maths import ratio
from bsm_env.kinetics.components import Composition
from bsm_env.units.sheet import Sheet
from bsm_env.units.stream import Stream

DELAY_DAYS = 0.0001


def hydraulic_delay(sheet: Sheet, name: str, inflows: Sequence[Stream]) -> Stream:
    """The mixture of ``inflows``, with its flow and its loads lagged."""
    Q = sheet.lag(f"{name}.Q", sum(inflow.Q for inflow in inflows), DELAY_DAYS)
    c = Composition()
    for component in inflows[0].c:
        load = sum(inflow.Q * inflow.c[component] for inflow in inflows)
        c[component] = ratio(sheet.lag(f"{name}.{component}", load, DELAY_DAYS), Q)
    return Stream(Q, c)
