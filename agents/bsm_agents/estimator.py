"""An extended Kalman filter for a plant's states, its influent and its nitrifiers' rates."""

from collections.abc import Mapping, Sequence

import casadi as ca
import numpy as np

from bsm_agents import forecast
from bsm_agents.forecast import SLOT_SECONDS
from bsm_agents.planner import Planner
from bsm_env.engine.graph.maths import SECONDS_PER_DAY, Array, column
from bsm_env.engine.graph.system import System
from bsm_env.engine.runtime.batch import Batch, LaneState, make_table

_ADAPTED = ("muA", "bH")
_DAYS = SLOT_SECONDS / SECONDS_PER_DAY
_STATE_NOISE = 0.02  # of a state's scale, per root of a day
_RATE_NOISE = 0.02  # of an adapted rate, likewise


class Estimator:
    """The estimate ``z`` is the plant's states, the influent's four drivers, and a factor on each adapted rate.

    Args:
        noise: each measured signal's standard deviation in one sample.
        floors: the low end of each sensor's range.
    """

    def __init__(self, planner: Planner, noise: Mapping[str, float], floors: Sequence[float]) -> None:
        full = planner.system
        outputs = {name: full.outputs[full.output_names.index(name)] for name in noise}
        system = System(full.model, outputs)
        self._noise, self._floors = np.array(list(noise.values())), np.array(floors)
        self._batch, self.p = Batch(system), planner.p.copy()
        self._adapted = [list(system.model.inputs).index(name) for name in _ADAPTED]
        self._nominal = planner.p[self._adapted]
        self.composition = forecast.composition(system.model.series["influent"].columns, planner.w)
        self._states = len(planner.steady_x)
        self._drivers = slice(self._states, self._states + len(forecast.SPREAD))

        drivers, factors = ca.SX.sym("drivers", len(forecast.SPREAD)), ca.SX.sym("factors", len(_ADAPTED))
        p = ca.SX(system.p)
        p[self._adapted] = factors * self._nominal
        rates, y, _ = system.continuous(system.x, p, self.composition(drivers))
        z = column([system.x, drivers, factors])
        rates = column([rates, -drivers / forecast.FADING_DAYS, ca.SX.zeros(len(_ADAPTED))])
        self._slopes = ca.Function("slopes", [z, system.p], [ca.jacobian(rates, z), ca.jacobian(y, z)])

        states = system.model.states.values()
        padding = (0, self._states - len(states))
        self._is_nonnegative = np.pad([state.nonnegative for state in states], padding)
        size = np.minimum(np.pad([state.scale for state in states], padding), np.abs(planner.steady_x) + 0.5)
        # A stiff state follows the others at once, so it is theirs to be uncertain.
        size[np.pad([state.stiff and state.scale <= 1 for state in states], padding)] = 0
        self.z = np.concatenate([planner.steady_x, np.ones(z.numel() - self._states)])
        self._P = np.diag(np.concatenate([0.03 * size, forecast.SPREAD, [0.1] * len(_ADAPTED)]) ** 2)
        scales = [state.scale for state in states]
        self._largest_doubt = np.pad(scales, (0, len(self.z) - len(scales)), constant_values=np.inf)
        self._Q = np.diag(
            np.concatenate(
                [
                    (_STATE_NOISE * size) ** 2,
                    2 * forecast.SPREAD**2 / forecast.FADING_DAYS,
                    [_RATE_NOISE**2] * len(_ADAPTED),
                ]
            )
            * _DAYS
        )

    @property
    def x(self) -> Array:
        return self.z[: self._states]

    @property
    def drivers(self) -> Array:
        return self.z[self._drivers].copy()

    def influent(self, drivers: Array) -> Array:
        return self.composition(drivers.T).full().T

    def advance(self, clock: int, drivers: Array, mean_readings: Array, samples: int) -> None:
        """Over the quarter hour that ends at ``clock``, with ``drivers`` as expected at its two ends.

        ``mean_readings`` are means of ``samples`` readings over that time, and NaN for a sensor to leave out.
        """
        from scipy.linalg import expm
        from scipy.special import ndtr

        table = make_table([clock - SLOT_SECONDS, clock], self.influent(drivers).T)
        self._batch.load(0, LaneState(self.x, self.p, (table,), clock - SLOT_SECONDS))
        expected = self._batch.advance(SLOT_SECONDS // 2, 2)[0, 0].copy()  # halfway, where the mean belongs
        z = np.concatenate([self._batch.save(0).x, drivers[1], self.z[self._drivers.stop :]])
        A, H = (slopes.full() for slopes in self._slopes(z, self.p))
        transition = expm(A * _DAYS)
        P = transition @ self._P @ transition.T + self._Q
        # A settler's linear model can be unstable where the real fluxes switch, and the doubt would grow for ever.
        shrink = np.minimum(self._largest_doubt / np.sqrt(np.abs(np.diag(P)) + 1e-300), 1)
        P *= np.outer(shrink, shrink)

        # A sensor cuts its noise off at the low end, which raises its mean near there.
        above = (expected - self._floors) / self._noise
        expected = self._floors + self._noise * (
            above * ndtr(above) + np.exp(-(above**2) / 2) / np.sqrt(2 * np.pi)
        )
        used = np.isfinite(mean_readings)
        H, surprise = (H * ndtr(above)[:, None])[used], (mean_readings - expected)[used]
        R = self._noise[used] ** 2 * (1 / samples + 0.1)  # the rest stands for lags and the model's errors
        PH = P @ H.T
        R *= np.maximum(surprise**2 / (16 * (np.einsum("ij,ji->i", H, PH) + R)), 1) ** 2  # doubt an outlier
        gain = np.linalg.solve(H @ PH + np.diag(R), PH.T).T
        corrected = z + gain @ surprise
        floor = np.where(self._is_nonnegative, 0.2 * z[: self._states], -np.inf)
        corrected = np.maximum(corrected, np.concatenate([floor, 0.2 * z[self._states :]]))
        P -= gain @ PH.T
        if not (np.isfinite(corrected).all() and np.isfinite(P).all()):
            raise FloatingPointError("The state estimate is not finite.")
        self.z, self._P = corrected, (P + P.T) / 2
        self.p[self._adapted] = self._nominal * self.z[self._drivers.stop :].clip(0.3, 3)
