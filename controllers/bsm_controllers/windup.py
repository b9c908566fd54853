"""Anti-windup for any discrete linear system."""

from typing import Any

import numpy as np

_DISCOUNT = 1 - 1e-6  # so that an integrator which the output does not show leaves the equation solvable


def windup_gain(system: Any) -> Any:
    """The matrix L in ``x = A x + B e + L (applied - wanted)``, which makes the states follow what was applied.

    Hanus's conditioning, L = B / D, needs direct feed-through to every output, and stable zeros. Any other system
    gets the gain of a Kalman filter that puts the difference down to an unknown input.
    """
    A, B, C, D = system.A, system.B, system.C, system.D
    if np.linalg.matrix_rank(D) == min(D.shape):
        hanus = B @ np.linalg.pinv(D)
        if np.abs(np.linalg.eigvals(A - hanus @ C)).max() <= 1:
            return hanus
    from scipy.linalg import matrix_balance, solve_discrete_are

    # The size of each output's first few responses to a pulse, which says how closely it can be followed.
    pulses = np.hstack([D, *(C @ np.linalg.matrix_power(A, k) @ B for k in range(len(A)))])
    sizes = np.linalg.norm(pulses, axis=1)
    sizes[sizes == 0] = 1
    # With time in days, the states of a transfer function differ by many orders of magnitude.
    scales = matrix_balance(
        np.abs(A) + np.abs(B) @ np.ones(D.T.shape) @ np.abs(C / sizes[:, None]), permute=False, separate=True
    )[1][0]
    A, B, C = _DISCOUNT * A * scales / scales[:, None], B / scales[:, None], C * scales / sizes[:, None]
    size = np.linalg.norm(B) or 1
    B, C, R = B / size, C * size, np.eye(len(C))
    P = solve_discrete_are(A.T, C.T, B @ B.T, R)
    return size * scales[:, None] * (A @ P @ C.T @ np.linalg.inv(C @ P @ C.T + R)) / sizes
