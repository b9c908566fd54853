"""A Kalman filter of your own, as a soft sensor for the ammonium in tank 3, which has no probe.

The plant's nitrifiers are slower than the model's, and its bacteria decay faster. The filter is told neither.
"""

import numpy as np

import bsm_env

KNOWN = ["influent.Q", "influent.SNH"]
MEASURED = ["tank5.SNH", "tank5.SNO", "tank2.SNO", "tank4.SO"]
WANTED = "tank3.SNH"

# Two days of a plant's log, with a row every 15 min.
readings = [f"{name}.reading" for name in (*KNOWN, *MEASURED)]
log = bsm_env.evaluate(
    "open-loop",
    influent=bsm_env.generate_influent(2, seed=1),
    warmup="none",
    settings={"muA": 0.45, "bH": 0.35},
    record=[*readings, WANTED],
).series
us, ys = np.split(np.column_stack([log[name] for name in readings]), [len(KNOWN)], axis=1)

model = bsm_env.PlantModel(KNOWN, MEASURED, strategy="open-loop", relaxed=True)
is_in_a_tank = np.char.startswith(model.states, "tank")
Q = np.diag((0.02 * model.state_scales * is_in_a_tank) ** 2)  # how far the model may stray in 15 min
R = np.diag([model.catalogue.signals[name].noise ** 2 for name in MEASURED])

x, P, estimates = model.x0, 100 * Q, []
for u, y in zip(us[1:], ys[1:], strict=True):
    linear = model.linear(x, u, minutes=15)
    x, P = model.step(x, u, minutes=15), linear.A @ P @ linear.A.T + Q
    gain = P @ linear.C.T @ np.linalg.inv(linear.C @ P @ linear.C.T + R)
    x = np.maximum(x + gain @ (y - model.measure(x, u)), model.state_bounds[0])
    P -= gain @ linear.C @ P
    estimates.append(x)

open_loop, _ = model.rollout(model.x0, us[1:], minutes=15)
errors = {
    name: np.sqrt(np.mean((np.array(xs)[:, model.states.index(WANTED)] - log[WANTED][1:]) ** 2))
    for name, xs in {"filter": estimates, "model alone": open_loop}.items()
}
for name, error in errors.items():
    print(f"{name}: {error:.2f} g N/m3 rms error in {WANTED}")
