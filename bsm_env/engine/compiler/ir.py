"""A writer of LLVM instructions on vectors of doubles or floats, and the functions that it spells out inline."""

import copy
import hashlib
import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

from numpy import expm1, float32
from numpy.polynomial import Chebyshev, Polynomial


class Precision(NamedTuple):
    name: str
    bits: int
    fraction_bits: int
    largest_exponent: float  # of e, with room to spare
    exp_series: list[float]
    log_terms: int


def _exp_series(degree: int) -> list[float]:
    """e^r for |r| <= ln(2)/2, with two terms fewer than Taylor's series needs. e^0 is exactly 1."""
    slope = Chebyshev.interpolate(lambda r: expm1(r + 1e-300) / (r + 1e-300), degree - 1, (-0.35, 0.35))
    return [1.0, *map(float, slope.convert(kind=Polynomial).coef)]


DOUBLE = Precision("double", 64, 52, 700.0, _exp_series(9), 10)  # its series are within 1e-13
SINGLE = Precision("float", 32, 23, 80.0, _exp_series(5), 4)  # and these within 2e-7


_VECTORS_AT_ONCE = 7  # enough to hide the latency, and few enough for the registers

Place = tuple[str, int]
"""An array, and a position in it."""


class Writer:
    """Each method appends instructions and returns the name of their result."""

    def __init__(self, width: int, precision: Precision = DOUBLE) -> None:
        self.width, self.precision = width, precision
        self.lines: list[str] = []
        self._declarations: dict[str, None] = {}
        self._helpers: dict[str, Writer] = {}

    @property
    def real(self) -> str:
        return self._vector(self.precision.name)

    @property
    def integer(self) -> str:
        return self._vector(f"i{self.precision.bits}")

    @property
    def flag(self) -> str:
        return self._vector("i1")

    def in_precision(self, precision: Precision) -> "Writer":
        """A writer that appends to the same text."""
        twin = copy.copy(self)
        twin.precision = precision
        return twin

    def emit(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def text(self) -> str:
        return "\n".join(
            [*self._declarations, *(each.text() for each in self._helpers.values()), *self.lines]
        )

    # Volatile, so that LLVM keeps the loads and stores where `lowering` has put them.

    def load(self, place: Place) -> str:
        return self.emit(f"load volatile {self.real}, ptr {self._address(place)}")

    def store(self, value: str, place: Place) -> None:
        self.lines.append(f"store volatile {self.real} {value}, ptr {self._address(place)}")

    def array(self, length: int) -> str:
        """Room on the stack, for `apply_to_array`."""
        calls, size = self._chunks(length)
        return self.emit(f"alloca [{calls * size} x {self.precision.name}], align {max(64, 8 * self.width)}")

    def apply_to_array(self, function: str, array: str, length: int) -> None:
        """Replace each value by its `exp` or `log`, on several full vectors at a time whatever the width."""
        calls, size = self._chunks(length)
        name = f"@{function}_of_{size}_{self.precision.name}s"
        if name not in self._helpers:
            wide = self._helpers[name] = Writer(size, self.precision)
            wide.lines.append(f"define internal void {name}(ptr %chunk) #0 {{")
            result = getattr(wide, function)(wide.emit(f"load {wide.real}, ptr %chunk, align 64"))
            wide.lines += [f"store {wide.real} {result}, ptr %chunk, align 64", "ret void", "}"]
        for call in range(calls):
            self.lines.append(f"call void {name}(ptr {self._address((array, call * size // self.width))})")

    def negate(self, a: str) -> str:
        return self.emit(f"fneg {self.real} {a}")

    def converted(self, a: str) -> str:
        """From the other precision."""
        instruction, other = ("fptrunc", DOUBLE) if self.precision is SINGLE else ("fpext", SINGLE)
        return self.emit(f"{instruction} {self._vector(other.name)} {a} to {self.real}")

    def constant(self, value: float) -> str:
        rounded = float(float32(value)) if self.precision is SINGLE else value
        return self._splat(self.precision.name, "0x" + struct.pack(">d", rounded).hex())

    def arithmetic(self, operation: str, a: str, b: str) -> str:
        return self.emit(f"f{operation} contract {self.real} {a}, {b}")

    def bitwise(self, operation: str, a: str, b: str | int) -> str:
        operand = (
            b
            if isinstance(b, str)
            else self._splat(f"i{self.precision.bits}", str((b + 2**63) % 2**64 - 2**63))
        )
        return self.emit(f"{operation} {self.integer} {a}, {operand}")

    def compare(self, predicate: str, a: str, b: str) -> str:
        return self.emit(f"fcmp {predicate} {self.real} {a}, {b}")

    def select(self, flag: str, a: str, b: str) -> str:
        return self.emit(f"select {self.flag} {flag}, {self.real} {a}, {self.real} {b}")

    def extreme(self, predicate: str, a: str, b: str) -> str:
        return self.select(self.compare(predicate, a, b), a, b)

    def intrinsic(self, name: str, *arguments: str) -> str:
        function = (
            f"{self.real} @llvm.{name}.{'' if self.width == 1 else f'v{self.width}'}f{self.precision.bits}"
        )
        self._declarations[f"declare {function}({', '.join([self.real] * len(arguments))})"] = None
        return self.emit(f"call {function}({', '.join(f'{self.real} {a}' for a in arguments)})")

    # LLVM would call the C library once per lane for exp and log.

    def exp(self, x: str) -> str:
        """2^k e^r, with k whole and |r| <= ln(2)/2. Arguments that would overflow or underflow are limited."""
        _, bits, fraction_bits, largest, series, _ = self.precision
        x = self.extreme("olt", self.constant(largest), self.extreme("ogt", self.constant(-largest), x))
        bias = 2 ** (bits - fraction_bits - 2) - 1
        rounder = (
            1.5 * 2**fraction_bits + bias
        )  # adding it rounds, and leaves the biased exponent in the low bits
        shifted = self._polynomial(x, [rounder, 1 / math.log(2)])
        k = self.arithmetic("sub", shifted, self.constant(rounder))
        r = self.arithmetic("sub", x, self.arithmetic("mul", k, self.constant(math.log(2))))
        power = self._from_bits(self.bitwise("shl", self._bits(shifted), fraction_bits))
        return self.arithmetic("mul", power, self._polynomial(r, series))

    def log(self, x: str) -> str:
        """k ln(2) + 2 artanh((m - 1)/(m + 1)), for x = 2^k m with m between sqrt(1/2) and sqrt(2)."""
        one, fraction_bits = self.constant(1.0), self.precision.fraction_bits
        lowest_m = self._bits(self.constant(math.sqrt(0.5)))
        k = self.bitwise("ashr", self.bitwise("sub", self._bits(x), lowest_m), fraction_bits)
        m = self._from_bits(self.bitwise("sub", self._bits(x), self.bitwise("shl", k, fraction_bits)))
        s = self.arithmetic("div", self.arithmetic("sub", m, one), self.arithmetic("add", m, one))
        series = self._polynomial(
            self.arithmetic("mul", s, s), [2 / (2 * n + 1) for n in range(self.precision.log_terms)]
        )
        octaves = self.emit(f"sitofp {self.integer} {k} to {self.real}")
        whole = self.arithmetic("mul", octaves, self.constant(math.log(2)))
        result = self.arithmetic("add", whole, self.arithmetic("mul", s, series))
        zero = self.constant(0.0)
        outside = self.select(self.compare("oeq", x, zero), self.constant(-math.inf), self.constant(math.nan))
        return self.select(self.compare("ogt", x, zero), result, outside)

    def uniform(self, stream: str, seed: str, index: str) -> str:
        """SplitMix64 (Steele, Lea and Flood 2014), which can jump straight to any number of a stream."""
        name = int.from_bytes(hashlib.sha256(stream.encode()).digest()[:8], "little")
        origin = self._mix(self.bitwise("xor", self._bits(seed), name))
        count = self.emit(f"fptosi {self.real} {index} to {self.integer}")
        random = self._mix(self.bitwise("add", origin, self.bitwise("mul", count, 0x9E3779B97F4A7C15)))
        above_one = self.bitwise("or", self.bitwise("lshr", random, 12), 0x3FF0000000000001)
        return self.arithmetic("sub", self._from_bits(above_one), self.constant(1.0))

    def _chunks(self, length: int) -> tuple[int, int]:
        """How many equal pieces an array is worked on in, and their size, in whole cache lines."""
        calls = math.ceil(length * self.width / (_VECTORS_AT_ONCE * max(self.width, 4)))
        line = max(512 // self.precision.bits, self.width)
        return calls, line * math.ceil(length * self.width / calls / line)

    def _vector(self, scalar: str) -> str:
        return scalar if self.width == 1 else f"<{self.width} x {scalar}>"

    def _address(self, place: Place) -> str:
        return self.emit(f"getelementptr {self.real}, ptr {place[0]}, i64 {place[1]}")

    def _mix(self, z: str) -> str:
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            z = self.bitwise("mul", self.bitwise("xor", z, self.bitwise("lshr", z, shift)), factor)
        return self.bitwise("xor", z, self.bitwise("lshr", z, 31))

    def _polynomial(self, x: str, coefficients: Sequence[float]) -> str:
        result = self.constant(coefficients[-1])
        for coefficient in reversed(coefficients[:-1]):
            result = self.arithmetic("add", self.arithmetic("mul", result, x), self.constant(coefficient))
        return result

    def _bits(self, x: str) -> str:
        return self.emit(f"bitcast {self.real} {x} to {self.integer}")

    def _from_bits(self, x: str) -> str:
        return self.emit(f"bitcast {self.integer} {x} to {self.real}")

    def _splat(self, scalar: str, literal: str) -> str:
        return literal if self.width == 1 else f"splat ({scalar} {literal})"
