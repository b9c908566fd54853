"""Tables without a header, whose TSS column tells whether their columns are in the order that was assumed."""

import contextlib
import dataclasses
from typing import Any

import numpy as np

from bsm_env.errors import InputError
from bsm_env.influent.columns import is_asm2d
from bsm_env.influent.reading.options import InfluentOptions
from bsm_env.influent.reading.vocabulary import ASM2D_ORDER
from bsm_env.kinetics.asm1 import ASM1
from bsm_env.kinetics.asm2d import ASM2d
from bsm_env.tables.table import Choose, Table, read_once
from bsm_env.tables.vocabulary import Vocabulary


def read_any_layout(source: Any, vocabulary: Vocabulary, options: InfluentOptions, choose: Choose) -> Table:
    """ASM2d's layout without its dummy states is as wide as BSM2's."""

    def in_order_of_asm2d() -> Table | None:
        with contextlib.suppress(InputError):
            other = dataclasses.replace(vocabulary, layouts={len(ASM2D_ORDER): ASM2D_ORDER})
            table = read_once(source, other, options, choose)
            return table if is_confirmed(table) else None
        return None

    table = read_once(source, vocabulary, options, choose)
    is_open = not (table.header.is_written or options.columns) and len(table.header.headings) == len(
        ASM2D_ORDER
    )
    if is_open and not (is_confirmed(table) and table.values["Q"].any()):
        return in_order_of_asm2d() or table
    return table


def is_confirmed(table: Table) -> bool:
    """Whether it has a TSS, and that is the TSS of its components."""
    kinetics = ASM2d() if is_asm2d(table.values) else ASM1()
    return "TSS" in table.values and np.allclose(
        table.values["TSS"], kinetics.total("solids", table.values), rtol=1e-3
    )
