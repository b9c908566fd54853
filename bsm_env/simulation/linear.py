"""Working with a plant's linear model: its frequency response, and a model of low order."""

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from bsm_env.engine.graph.maths import Array
from bsm_env.errors import InputError, number, whole_number

Complex: TypeAlias = "np.typing.NDArray[np.complex128]"

FREQUENCIES = np.geomspace(0.01, 30_000, 400)  # rad/d
_LONGEST_DAYS = 1e4  # so that a state that never decays has finite Gramians
_NEGLIGIBLE = 1e-7  # of the largest Hankel singular value: beyond, the Gramians are rounding


@dataclass(frozen=True, eq=False)
class Reduced:
    """A linear model of low order.

    Attributes:
        system: a python-control ``StateSpace``, with the full model's inputs and outputs.
        errors: a row for each output and a column for each input: the largest difference from the full model's
            frequency response, as a share of that response's peak.
        error: the largest such difference, as a share of its output's peak, with all inputs made equally strong.
        hankel_values: how much each further state would add. Choose the order where they drop.
    """

    system: Any
    error: float
    errors: Array
    hankel_values: Array


def frequency_response(system: Any, frequencies: Array = FREQUENCIES) -> Complex:
    """A matrix for each frequency. One Schur form spares a factorisation at each."""
    from scipy.linalg import schur, solve_triangular

    A, B, C = _evened(system)
    T, Z = schur(A, output="complex")
    B, C, identity = Z.conj().T @ B, C @ Z, np.eye(len(T))
    return np.array(
        [C @ solve_triangular(1j * w * identity - T, B, check_finite=False) + system.D for w in frequencies]
    )


def reduce(system: Any, order: int, days: float) -> Reduced:
    """Balanced truncation (Moore 1981), of the response discounted over ``days``."""
    import control

    discount = 1 / (_LONGEST_DAYS if days == math.inf else number("days", days, 1e-3, _LONGEST_DAYS))
    frequencies = FREQUENCIES[discount <= FREQUENCIES]
    full = frequency_response(system, frequencies)
    peaks = np.abs(full).max(axis=0)
    by_input = _or_one(peaks.max(axis=0))
    by_output = _or_one((peaks / by_input).max(axis=1))[:, None]

    A, B, C = _evened(system)
    shifted = A - (discount + max(np.linalg.eigvals(A).real.max(), 0)) * np.eye(len(A))
    reached, seen = _gramian_root(shifted, B / by_input), _gramian_root(shifted.T, (C / by_output).T)
    left, hankel, right = np.linalg.svd(seen.T @ reached)
    useful = int((hankel > _NEGLIGIBLE * hankel[0]).sum()) if hankel[0] > 0 else 0
    if (order := whole_number("order", order, 1)) > useful:
        raise InputError(
            f"Only {useful} states have an effect from these inputs on these outputs, not {order}."
        )
    into = (seen @ left[:, :order] / np.sqrt(hankel[:order])).T
    back = reached @ right[:order].T / np.sqrt(hankel[:order])
    small = control.ss(
        into @ A @ back,
        into @ B,
        C @ back,
        system.D,
        inputs=system.input_labels,
        outputs=system.output_labels,
    )
    gaps = np.abs(frequency_response(small, frequencies) - full).max(axis=0)
    return Reduced(small, float((gaps / by_input / by_output).max()), gaps / _or_one(peaks), hankel[:useful])


def _evened(system: Any) -> tuple[Array, Array, Array]:
    """A, B and C with the states scaled alike, since they run from traces of hydrogen to flows."""
    from scipy.linalg import matrix_balance

    A, (scale, _) = matrix_balance(system.A, permute=False, separate=True)
    return A, system.B / scale[:, None], system.C * scale


def _gramian_root(A: Array, B: Array) -> Array:
    from scipy.linalg import solve_continuous_lyapunov

    sizes, directions = np.linalg.eigh(solve_continuous_lyapunov(A, -B @ B.T))
    return directions * np.sqrt(sizes.clip(0))


def _or_one(sizes: Array) -> Array:
    return np.where(sizes > 0, sizes, 1)
