import dataclasses
import hashlib
import os
import struct
import subprocess
import sys

import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import solve_ivp

from bsm_env import InputError, SimulationError
from bsm_env.engine.batch import make_table
from bsm_env.engine.maths import where
from bsm_env.engine.model import Model
from bsm_env.engine.steady import SteadySolver
from bsm_env.engine.system import System
from rigs import started

WIDTHS = (1, 2, 4, 8)


def every_operation(a, b):
    size = ca.fabs(a) + 1e-3
    return [
        *(a + b, a - b, a * b, b / size, -a, a**2, 2 * a, 1 / size, size**b, size**1.5),
        *(ca.exp(a), ca.log(size), ca.sqrt(size), ca.floor(a), ca.ceil(a), ca.sign(a), ca.copysign(a, b)),
        *(ca.sin(a), ca.cos(a), ca.tanh(a), ca.fmin(a, b), ca.fmax(a, b), where(a < b, a, 3 * b)),
        *(a <= b, a == b, a != b, ca.logic_and(a > 0, b), ca.logic_or(a > 0, b > 0), ca.logic_not(a)),
    ]


@pytest.mark.parametrize("width", WIDTHS)
def test_each_operation_agrees_with_the_interpreter(width):
    model = Model()
    expressions = every_operation(model.parameter("a", 0), model.parameter("b", 0))
    batch = started(model, {str(i): each for i, each in enumerate(expressions)}, width=width)

    @given(st.floats(-600, 600), st.floats(-20, 20))
    def check(a, b):
        batch.write(batch.slots_of(["a", "b"]), np.array([[a, b]]))
        expected = list(batch.system.observe([], [a, b], []).values())
        np.testing.assert_allclose(batch.advance(0)[0, 0], expected, rtol=1e-12, atol=1e-15)

    check()


def test_an_operation_that_cannot_be_compiled_is_named():
    model = Model()
    with pytest.raises(InputError, match="erf"):
        started(model, {"y": ca.erf(model.parameter("a", 0))})


@pytest.mark.parametrize("stiff", [False, True])
def test_the_error_falls_with_the_square_of_the_step(stiff):
    def rates(t, x, y):
        return 200 * (2 + ca.sin(300 * t) - x) - 100 * x / (0.5 + x), 50 * x / (0.5 + x) - 20 * y

    model = Model()
    x, y = model.state("x", 1, 1e9, stiff=stiff), model.state("y", 0, 1e9)
    for state, rate in zip((x, y), rates(model.time, x, y), strict=True):
        model.set_rate(state, rate)
    exact = solve_ivp(lambda t, z: rates(t, *z), (0, 1 / 72), [1, 0], "Radau", rtol=1e-12, atol=1e-12).y[
        :, -1
    ]
    errors = [
        np.abs(started(model, {"x": x, "y": y}).advance(step, 1200 // step)[0, -1] - exact).max()
        for step in (8, 4, 2)
    ]
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx(2, abs=0.15)


def test_a_stiff_state_needs_no_short_steps():
    model = Model()
    x = model.state("x", 0, 1, stiff=True)
    model.set_rate(x, 1e7 * (1 - x))
    batch = started(model, {"x": x})
    assert batch.advance(3600)[0, 0, 0] == pytest.approx(1)
    assert batch.attempts[0] < 40


def test_a_saturating_uptake_never_overshoots_zero():
    model = Model()
    x = model.state("x", 2, 100, stiff=True, nonnegative=True)
    model.set_rate(x, -3000 * ca.fmax(x, 0) / (0.01 + ca.fmax(x, 0)))
    values = started(model, {"x": x}).advance(120, 10)[0]
    assert values.min() >= -1e-7
    assert values[-1] < 1e-6


@pytest.mark.parametrize("order", [1, 2, 8])
def test_a_lag_is_exact_for_any_step(order):
    model = Model()
    output = model.lag("lag", 1.0, 50 / 86400, order)
    batch = started(model, {"y": output}, known={f"lag.{i + 1}": 0 for i in range(order)})
    np.testing.assert_allclose(
        batch.advance(100, 8)[0, :, 0], stats.gamma.cdf(100 * np.arange(1, 9), order, scale=50), atol=1e-11
    )


def test_a_series_is_interpolated_between_uneven_rows_and_its_last_row_holds():
    model = Model()
    value = model.interpolated("series", ["v"])["v"]
    clock, values = [0, 70, 71, 1000], np.array([1.0, 3, 9, 4])
    outputs = {"v": value, "area": model.total("area", value * 86400)}
    records = started(model, outputs, tables=[make_table(clock, [values])]).advance(50, 30)[0]
    np.testing.assert_allclose(records[:, 0], np.interp(50 * np.arange(1, 31), clock, values))
    assert records[-1, 1] == pytest.approx(np.trapezoid(values, clock) + 500 * 4)


def splitmix64(state):
    state = (state ^ state >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    state = (state ^ state >> 27) * 0x94D049BB133111EB % 2**64
    return state ^ state >> 31


@pytest.mark.parametrize("width", WIDTHS)
def test_draws_are_those_of_splitmix64(width):
    golden = 0x9E3779B97F4A7C15
    assert splitmix64(1234567 + golden) == 6457827717110365317  # the generator's reference output
    model = Model()
    batch = started(model, {"u": model.uniform("stream", model.ticks(60))}, seed=7, width=width)
    name = int.from_bytes(hashlib.sha256(b"stream").digest()[:8], "little")
    origin = splitmix64(name ^ struct.unpack("Q", struct.pack("d", 7))[0])
    expected = [(splitmix64((origin + k * golden) % 2**64) >> 12 | 1) / 2**52 for k in range(1, 6)]
    assert batch.advance(60, 5)[0, :, 0].tolist() == expected


def test_divergence_raises_and_the_lane_can_be_loaded_again():
    model = Model()
    x = model.state("x", 1, 1)
    model.set_rate(x, model.parameter("k", 1000) * x**2)
    batch = started(model, {"x": x}, lanes=3)
    start = batch.save(0)
    with pytest.raises(SimulationError, match=r"diverged.*largest is x"):
        batch.advance(900)
    for lane in range(3):
        batch.load(lane, dataclasses.replace(start, p=np.zeros(1)))
    assert batch.advance(900).ravel().tolist() == [1, 1, 1]


def test_the_steady_state_is_the_stable_one():
    model = Model()
    x = model.state("x", 0.05, 1, nonnegative=True)
    model.set_rate(x, x * (5 - x))
    assert SteadySolver(System(model, {})).solve([], []) == pytest.approx([5])


def test_a_missing_steady_state_is_an_error():
    model = Model()
    x = model.state("x", 0, 1)
    model.set_rate(x, 1 + x**2)
    with pytest.raises(SimulationError, match="x keeps changing"):
        SteadySolver(System(model, {})).solve([], [])


def test_an_algebraic_loop_is_named():
    model = Model()
    a, b = model.wire("a"), model.wire("b")
    model.connect(a, 2 * b)
    model.connect(b, a + 1)
    with pytest.raises(InputError, match=r"Algebraic loop: [ab] -> [ab]"):
        System(model, {"a": a})


def test_the_cache_may_be_corrupt_or_impossible_to_write(tmp_path):
    code = (
        "from rigs import started; from bsm_env.engine.model import Model; m = Model();"
        "print(started(m, {'y': m.parameter('a', 3) ** 2}).advance(0).item())"
    )

    def run(cache):
        environment = os.environ | {"BSM_CACHE": str(cache)}
        return subprocess.check_output(
            [sys.executable, "-c", code], cwd=os.path.dirname(__file__), env=environment
        )

    assert float(run(tmp_path)) == 9
    (kernel,) = tmp_path.glob("*.cached")
    whole = kernel.read_bytes()
    kernel.write_bytes(whole[:-100])
    assert float(run(tmp_path)) == 9
    assert kernel.read_bytes() == whole
    assert float(run(kernel / "below a file")) == 9
