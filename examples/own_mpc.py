"""A sampling MPC of your own. It sees only the sensors: a filter gives the state, and a forecast the influent.

Every half hour it tries 64 random plans on the model, all in one batch, and moves towards the cheapest.
Score it over the whole protocol with: bsm run --controller examples/own_mpc.py:SamplingMPC
"""

import numpy as np

import bsm_env
from bsm_agents import KalmanFilter
from bsm_controllers import Readings, SampledController

ACTIONS = ["KLa3", "KLa4", "KLa5", "Qa"]
SENSORS = [
    "influent.Q",
    "influent.SNH",
    "tank2.SNO",
    "tank3.SO",
    "tank4.SO",
    "tank5.SO",
    "tank5.SNH",
    "tank5.SNO",
]
MINUTES, MOVES, PLANS = 30, 12, 64


class SamplingMPC:
    def attach(self, brief: bsm_env.Brief) -> SampledController:
        self.filter = KalmanFilter(brief.model(ACTIONS, SENSORS, relaxed=True))
        self.model = brief.model(ACTIONS, ["EQI", "OCI", "tank5.SNH", "tank5.SNO"], relaxed=True)
        self.worth = self.model.worth({"EQI": 1, "OCI": 1})  # of what a plan leaves in the plant
        self.plan, self.random = None, np.random.default_rng(0)
        return SampledController(
            self.act, interval_minutes=MINUTES, observations=SENSORS, actions=ACTIONS, name="sampling MPC"
        )

    def act(self, readings: Readings) -> dict[str, float]:
        if self.plan is None:
            self.filter.reset(day=readings.time)
            self.plan = np.tile(self.model.u0, (MOVES, 1))
        else:
            self.filter.update(self.plan[0], readings, MINUTES)
        low, high = self.model.input_bounds
        changes = self.random.normal(0, 0.03, (PLANS, MOVES, len(ACTIONS))).cumsum(axis=1)
        changes[0] = 0
        plans = (np.vstack([self.plan[1:], self.plan[-1]]) + changes * (high - low)).clip(low, high)
        self.plan = plans[np.argsort(self.costs(plans))[:6]].mean(axis=0)
        return dict(zip(ACTIONS, self.plan[0], strict=True))

    def costs(self, plans: np.ndarray) -> np.ndarray:
        days = MINUTES / 1440
        influent = self.filter.forecast.ahead(MOVES * days)
        xs, ys = self.model.rollout(
            self.filter.x, plans, MINUTES, parameters=self.filter.parameters, influent=influent
        )
        EQI, OCI, ammonium, nitrate = ys.T  # the last tank shows the effluent some hours ahead
        near_the_limits = 2000 * (np.maximum(ammonium - 2.5, 0) + np.maximum(ammonium + nitrate - 14, 0))
        return days * (EQI + OCI + near_the_limits).sum(axis=0) + xs[:, -1] @ self.worth


if __name__ == "__main__":
    weather = {"influent": bsm_env.generate_influent(3, seed=1), "warmup": "none"}
    costs = {
        name: bsm_env.evaluate(controller, **weather).cost["total"]
        for name, controller in {"sampling MPC": SamplingMPC(), "default": "default"}.items()
    }
    for name, cost in costs.items():
        print(f"{name}: a cost of {cost:.0f}")
