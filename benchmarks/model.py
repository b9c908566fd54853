"""A batch of a model's rollouts against as many environments, under the same random actions."""

import time

import gymnasium as gym
import numpy as np

import bsm_env

ROUNDS, PLANTS, STEPS = 15, 64, 96

for name, plant in ("BSM1", "bsm1"), ("BSM2", "bsm2"):
    envs = gym.make_vec(f"bsm_env/{name}-v0", PLANTS, threads=1)
    model = bsm_env.PlantModel(list(envs.action_ranges), list(envs.observation_ranges), plant=plant)
    actions = np.random.default_rng(0).uniform(-1, 1, (STEPS, PLANTS, len(model.inputs)))
    low, high = model.input_bounds
    moves, weather = low + (actions.swapaxes(0, 1) + 1) / 2 * (high - low), bsm_env.generate_influent(1)
    seconds = []
    for _ in range(ROUNDS + 1):
        envs.reset(seed=0)
        start = time.perf_counter()
        for action in actions:
            envs.step(action)
        middle = time.perf_counter()
        model.rollout(model.x0, moves, influent=weather)
        seconds.append([middle - start, time.perf_counter() - middle])
    stepping, rolling = np.transpose(seconds[1:]) * 1e6 / (PLANTS * STEPS)
    low, median, high = np.percentile(rolling / stepping, [0, 50, 100])
    print(
        f"{name}: {np.median(rolling):.2f} µs per plant and step, {median:.2f} times make_vec ({low:.2f} to {high:.2f})"
    )
