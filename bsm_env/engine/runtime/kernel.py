"""The native loop: it runs a program's stages on groups of lanes, without Python and without the GIL."""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from string import Template

from bsm_env.engine.compiler import jit
from bsm_env.engine.compiler.algebra import as_loop_body
from bsm_env.engine.compiler.ir import Writer
from bsm_env.engine.compiler.lowering import lower
from bsm_env.engine.compiler.tape import Tape
from bsm_env.engine.graph.maths import Value, column
from bsm_env.engine.runtime.program import Program
from bsm_env.engine.solver.pace import STEPS_PER_STRIDE


class Call(ctypes.Structure):
    """The argument of the native loop: advance each group ``count`` times by ``seconds``."""

    _fields_ = (
        ("memory", ctypes.c_void_p),  # double[group][slot][lane]
        ("rows", ctypes.c_void_p),  # pointer[group][series][lane], each to the present row
        ("records", ctypes.c_void_p),  # double[count][output][group][lane]
        ("claims", ctypes.c_void_p),  # int64[group]
        ("groups", ctypes.c_int64),
        ("count", ctypes.c_int64),
        ("seconds", ctypes.c_double),
        ("round", ctypes.c_int64),  # this and the next two belong to threads.ll
        ("finished", ctypes.c_int64),
        ("failures", ctypes.c_int64),
    )


@dataclass(frozen=True)
class Kernel:
    advance: Callable[[int], int]
    """Takes the address of a `Call`, and returns non-zero if a lane has failed."""
    assist: Callable[[int, int], None]
    """For another thread. Takes that address, and the group to start from."""
    slots: int


_KERNELS: dict[tuple[str, int], Kernel] = {}


def compile_kernel(program: Program, width: int) -> Kernel:
    key = program.fingerprint, width
    if key not in _KERNELS:
        library = jit.load(str(key), lambda: _write_module(program, width))
        advance = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(library.get_function_address("advance"))
        assist = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64)(
            library.get_function_address("assist")
        )
        slots = ctypes.CFUNCTYPE(ctypes.c_int64)(library.get_function_address("slots"))()
        _KERNELS[key] = Kernel(advance, assist, slots)
    return _KERNELS[key]


def _write_module(program: Program, width: int) -> str:
    tape, writer = Tape(), Writer(width)
    draws = program.system.model.draws
    loads = [tape.add("load", literal=slot) for slot in range(program.memory.numel())]
    draw_indices = program.function(column(draw.index for draw in draws))

    def record(values: Value, segment_start: int = program.segment_start) -> list[int]:
        memory = loads.copy()
        memory[program.segment_start] = loads[segment_start]
        numbers = [
            tape.add("uniform", loads[program.seed], index, literal=draw.stream)
            for draw, index in zip(draws, tape.call(draw_indices, memory), strict=True)
        ]
        return tape.call(program.function(values), memory + numbers)

    kept: dict[int, int] = {}
    for stage in program.open_stride, program.attempt_fast, program.attempt_slow:
        slots, values = stage()
        nodes, invariants = as_loop_body(tape, record(values), program.changing_in_segment)
        for node in invariants:
            kept.setdefault(node, len(loads) + len(kept))
        lower(writer, stage.__name__, tape, dict(zip(slots, nodes, strict=True)), kept)
    lower(writer, "prepare_attempts", tape, {slot: node for node, slot in kept.items()}, {})
    for stage in program.open_segment, program.close_segment, program.observe:
        slots, values = stage()
        start = program.fast.clock if stage == program.close_segment else program.segment_start
        lower(writer, stage.__name__, tape, dict(zip(slots, record(values, start), strict=True)), {})
    return f"{writer.text()}\n{_write_loops(program, writer, len(loads) + len(kept))}"


def _write_loops(program: Program, writer: Writer, slots: int) -> str:
    seeks = [
        f"call void @seek(ptr %memory, ptr %rows, i64 {index}, i64 {rows.start}, i64 {len(rows) // 2})"
        for index, rows in enumerate(program.series.values())
    ]
    files = (Path(__file__).with_name(name).read_text("utf-8") for name in ("loop.ll", "threads.ll"))
    return Template("\n".join(files)).substitute(
        real=writer.real,
        flag=writer.flag,
        width=writer.width,
        slots=slots,
        series=len(program.series),
        seeks="\n".join(seeks),
        clock=program.fast.clock,
        slow_clock=program.slow.clock,
        first_fast=program.fast.x.start,
        fast=len(program.fast.x),
        first_slow=program.slow.x.start,
        slow=len(program.slow.x),
        trial=program.trial.start,
        accepted=program.accepted,
        steps_per_stride=STEPS_PER_STRIDE,
        stride_end=program.stride_end,
        stop=program.stop,
        segment_end=program.segment_end,
        failed=program.failed,
        first_output=program.outputs.start,
        outputs=len(program.outputs),
    )
