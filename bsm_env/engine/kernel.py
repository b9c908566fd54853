"""The native loop: it runs a program's stages on groups of lanes, without Python and without the GIL."""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from string import Template

from bsm_env.engine import jit
from bsm_env.engine.ir import Writer
from bsm_env.engine.lowering import lower
from bsm_env.engine.maths import column
from bsm_env.engine.program import Assignment, Program
from bsm_env.engine.tape import Tape


class Call(ctypes.Structure):
    """The argument of the native loop: advance each group ``count`` times by ``seconds``."""

    _fields_ = (
        ("memory", ctypes.c_void_p),  # double[group][slot][lane]
        ("rows", ctypes.c_void_p),  # pointer[group][series][lane], each to the present row
        ("records", ctypes.c_void_p),  # double[group][lane][count][output]
        ("first_group", ctypes.c_int64),
        ("end_group", ctypes.c_int64),
        ("count", ctypes.c_int64),
        ("seconds", ctypes.c_double),
    )


@dataclass(frozen=True)
class Kernel:
    advance: Callable[[int], int]
    """Takes the address of a `Call`, and returns non-zero if a lane has failed."""
    slots: int


_KERNELS: dict[tuple[str, int], Kernel] = {}


def compile_kernel(program: Program, width: int) -> Kernel:
    key = program.fingerprint, width
    if key not in _KERNELS:
        library = jit.load(str(key), lambda: _write_module(program, width))
        advance = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(library.get_function_address("advance"))
        slots = ctypes.CFUNCTYPE(ctypes.c_int64)(library.get_function_address("slots"))()
        _KERNELS[key] = Kernel(advance, slots)
    return _KERNELS[key]


def _write_module(program: Program, width: int) -> str:
    tape, writer = Tape(), Writer(width)
    draws = program.system.model.draws
    loads = [tape.add("load", literal=slot) for slot in range(program.memory.numel())]
    draw_indices = program.function(column(draw.index for draw in draws))

    def record(assignment: Assignment, segment_start: int = program.segment_start) -> dict[int, int]:
        memory = loads.copy()
        memory[program.segment_start] = loads[segment_start]
        numbers = [
            tape.add("uniform", loads[program.seed], index, literal=draw.stream)
            for draw, index in zip(draws, tape.call(draw_indices, memory), strict=True)
        ]
        slots, values = assignment
        return dict(zip(slots, tape.call(program.function(values), memory + numbers), strict=True))

    attempt = record(program.attempt())
    attempt, invariants = tape.hoist(attempt, changing=attempt)
    kept = {node: slot for slot, node in enumerate(invariants, start=len(loads))}
    lower(writer, "attempt", tape, attempt, kept)
    lower(writer, "prepare_attempts", tape, {slot: node for node, slot in kept.items()}, {})
    lower(writer, "open_segment", tape, record(program.open_segment()), {})
    lower(writer, "close_segment", tape, record(program.close_segment(), segment_start=program.clock), {})
    lower(writer, "observe", tape, record(program.observe()), {})

    seeks = [
        f"call void @seek(ptr %memory, ptr %rows, i64 {index}, i64 {rows.start}, "
        f"i64 {(rows.stop - rows.start) // 2})"
        for index, rows in enumerate(program.series.values())
    ]
    loop = Template(Path(__file__).with_name("loop.ll").read_text()).substitute(
        real=writer.real,
        flag=writer.flag,
        width=width,
        slots=len(loads) + len(kept),
        series=len(program.series),
        seeks="\n".join(seeks),
        clock=program.clock,
        stop=program.stop,
        segment_end=program.segment_end,
        failed=program.failed,
        first_output=program.outputs.start,
        outputs=program.outputs.stop - program.outputs.start,
    )
    return "\n".join([*writer.declarations, *writer.lines, loop])
