"""Any python-control system as a sampled controller."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bsm_controllers.errors import InputError, number
from bsm_controllers.sampled import Readings, SampledController, SampledLoop, distinct_names
from bsm_controllers.strategy import Strategy
from bsm_controllers.windup import windup_gain


def from_control(
    system: Any,
    *,
    setpoints: Mapping[str, float],
    targets: Sequence[str],
    interval_minutes: float | None = None,
    strategy: str | Strategy = "default",
) -> SampledController:
    """A controller whose inputs are the errors ``setpoint - reading``, and whose outputs move ``targets``.

    The outputs are added to the commands that are in force when it takes over, so it starts without a bump.
    A linear system is kept from winding up. Each error is scored as a loop, named after its signal and the target
    in the same position.

    Args:
        system: a transfer function, state-space or nonlinear system, with time in days.
        setpoints: for each of its inputs in turn, the signal and its set-point.
        interval_minutes: by default a discrete system's own, and 1 for a continuous one.
    """
    import control

    if not isinstance(system, control.InputOutputSystem):
        raise InputError(f"system must be a python-control system, not {system!r}.")
    targets = distinct_names("targets", targets)
    if (system.ninputs, system.noutputs) != (len(setpoints), len(targets)):
        raise InputError(
            f"The system has {system.ninputs} inputs and {system.noutputs} outputs, for {len(setpoints)} "
            f"set-points and {len(targets)} targets."
        )
    own = None if isinstance(system.dt, bool) or not system.dt else 1440 * system.dt
    if own and own > 360 and interval_minutes is None:
        raise InputError(
            f"Time is in days, so the system's dt of {system.dt:g} is {own:g} min. For one minute use dt=1/1440, "
            "or confirm it with interval_minutes."
        )
    minutes = interval_minutes or own or 1
    if own and abs(minutes - own) > 1e-6:
        raise InputError(f"The system's dt of {system.dt:g} d is {own:g} min, and not {minutes:g}.")
    if isinstance(system, control.LTI):
        system = _state_space(system)
        system = system if system.isdtime(strict=True) else system.sample(minutes / 1440, "zoh")
    commands = [name if name.endswith(".setpoint") else f"{name}.command" for name in targets]
    return SampledController(
        _Runner(system, setpoints, dict(zip(targets, commands, strict=True)), minutes / 1440),
        interval_minutes=minutes,
        strategy=strategy,
        observations=[*setpoints, *commands],
        actions=targets,
        name="python-control",
        loops=[
            SampledLoop(signal, targets[min(index, len(targets) - 1)], setpoint)
            for index, (signal, setpoint) in enumerate(setpoints.items())
        ],
    )


def _state_space(system: Any) -> Any:
    """Element by element, since python-control needs Slycot for a matrix of transfer functions."""
    import control

    if isinstance(system, control.StateSpace):
        return system
    rows, columns = range(system.noutputs), range(system.ninputs)
    try:
        elements = control.append(*(control.ss(system[i, j]) for i in rows for j in columns))
    except ValueError as error:
        raise InputError(f"The system cannot be run ({error}). Give a derivative a filter.") from error
    return (
        np.kron(np.eye(len(rows)), np.ones(len(columns)))
        * elements
        * np.tile(np.eye(len(columns)), (len(rows), 1))
    )


class _Runner:
    def __init__(
        self, system: Any, setpoints: Mapping[str, float], commands: Mapping[str, str], days: float
    ) -> None:
        self._system, self._commands, self._days = system, commands, days
        self._setpoints = {
            name: number(f"The set-point of {name}", value) for name, value in setpoints.items()
        }
        self._windup_gain = windup_gain(system) if hasattr(system, "D") and system.nstates else None
        self.reset()

    def reset(self) -> None:
        self._x = np.zeros(self._system.nstates)
        self._last: tuple[Any, Any, Any] | None = None

    def __call__(self, readings: Readings) -> dict[str, float]:
        applied = np.array([readings[command] for command in self._commands.values()])
        offset = applied
        if self._last is not None:  # only now is it known how much of the last output got through
            offset, error, wanted = self._last
            self._x = self._advance(readings.time - self._days, error)
            if self._windup_gain is not None:
                self._x = self._x + self._windup_gain @ (applied - wanted)
        error = np.array([setpoint - readings[name] for name, setpoint in self._setpoints.items()])
        wanted = offset + self._system.output(readings.time, self._x, error)
        self._last = offset, error, wanted
        return dict(zip(self._commands, wanted.tolist(), strict=True))

    def _advance(self, start: float, error: Any) -> Any:
        if not self._system.nstates:
            return self._x
        if self._system.isdtime(strict=True):
            return self._system.dynamics(start, self._x, error)
        from scipy.integrate import solve_ivp

        span = start, start + self._days
        return solve_ivp(
            self._system.dynamics, span, self._x, args=(error,), rtol=1e-6, first_step=self._days / 2
        ).y[:, -1]
