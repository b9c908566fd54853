"""Any recurrence, compiled: ``carry, output = step(carry, row, constants)`` over the rows of a table."""

import ctypes
import functools
import hashlib
from collections.abc import Callable
from string import Template

import casadi as ca
import numpy as np

from bsm_env.engine.compiler import jit
from bsm_env.engine.compiler.algebra import as_loop_body
from bsm_env.engine.compiler.ir import Writer
from bsm_env.engine.compiler.lowering import lower
from bsm_env.engine.compiler.tape import Tape
from bsm_env.engine.graph.maths import Array, Value, column

_LOOP = Template("""
attributes #0 = { noinline nounwind "min-legal-vector-width"="512" }
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)

define i64 @slots() {
  ret i64 $slots
}

define void @scan(ptr %memory, ptr %rows, ptr %outputs, i64 %first, i64 %end, i64 %stride) #0 {
entry:
  %row_slots = getelementptr double, ptr %memory, i64 $row
  %output_slots = getelementptr double, ptr %memory, i64 $output
  call void @prepare(ptr %memory)
  br label %next
next:
  %k = phi i64 [ %first, %entry ], [ %following, %next ]
  %row = getelementptr [$row_bytes x i8], ptr %rows, i64 %k
  %output = getelementptr [$output_bytes x i8], ptr %outputs, i64 %k
  call void @llvm.memcpy.p0.p0.i64(ptr %row_slots, ptr %row, i64 $row_bytes, i1 false)
  call void @step(ptr %memory)
  call void @llvm.memcpy.p0.p0.i64(ptr %output, ptr %output_slots, i64 $output_bytes, i1 false)
  %following = add i64 %k, %stride
  %more = icmp ne i64 %following, %end
  br i1 %more, label %next, label %done
done:
  ret void
}
""")


class Scan:
    def __init__(self, carry: Value, row: Value, constants: Value, next_carry: Value, output: Value) -> None:
        self._carry, self._row, self._output = carry.numel(), row.numel(), output.numel()
        self._inputs = self._carry + self._row + constants.numel()
        function = ca.Function(
            "step", [column([carry, row, constants])], [ca.densify(column([next_carry, output]))]
        )
        key = f"{self._carry} {self._row} {hashlib.sha256(function.serialize().encode()).hexdigest()}"
        if key not in _COMPILED:
            _COMPILED[key] = _native(jit.load(key, functools.partial(self._write_module, function)))
        self._scan, self._slots = _COMPILED[key]

    def __call__(
        self, carry: Array, rows: Array, constants: Array, backwards: bool = False
    ) -> tuple[Array, Array]:
        """The last carry, and the output of each row."""
        rows = np.ascontiguousarray(rows, float)
        if rows.ndim != 2 or rows.shape[1] != self._row or not len(rows):
            raise ValueError(
                f"A scan needs at least one row of {self._row} values, not the shape {rows.shape}."
            )
        memory, outputs = np.zeros(self._slots), np.empty((len(rows), self._output))
        memory[: self._carry], memory[self._carry + self._row : self._inputs] = carry, constants
        span = (len(rows) - 1, -1, -1) if backwards else (0, len(rows), 1)
        self._scan(memory.ctypes.data, rows.ctypes.data, outputs.ctypes.data, *span)
        return memory[: self._carry], outputs

    def _write_module(self, function: Value) -> str:
        tape, writer = Tape(), Writer(1)
        results = tape.call(function, [tape.add("load", literal=slot) for slot in range(self._inputs)])
        targets = [*range(self._carry), *range(self._inputs, self._inputs + self._output)]
        results, invariants = as_loop_body(tape, results, range(self._carry + self._row))
        kept = {node: slot for slot, node in enumerate(invariants, start=self._inputs + self._output)}
        lower(writer, "step", tape, dict(zip(targets, results, strict=True)), kept)
        lower(writer, "prepare", tape, {slot: node for node, slot in kept.items()}, {})
        loop = _LOOP.substitute(
            slots=self._inputs + self._output + len(kept),
            row=self._carry,
            output=self._inputs,
            row_bytes=8 * self._row,
            output_bytes=8 * self._output,
        )
        return writer.text() + loop


_COMPILED: dict[str, tuple[Callable[..., None], int]] = {}


def _native(library: Value) -> tuple[Callable[..., None], int]:
    signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, *[ctypes.c_int64] * 3)
    slots = ctypes.CFUNCTYPE(ctypes.c_int64)(library.get_function_address("slots"))()
    return signature(library.get_function_address("scan")), slots
