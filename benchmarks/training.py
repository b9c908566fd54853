"""The simulator's share of the time that PPO takes with 64 environments."""

import time
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.vec_env import VecEnvWrapper, VecNormalize

from bsm_agents.rl import sb3_vec_env
from bsm_agents.rl.algorithms import new_model


class Stopwatch(VecEnvWrapper):
    seconds = 0.0

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        start = time.perf_counter()
        step = self.venv.step_wait()
        self.seconds += time.perf_counter() - start
        return step


def main() -> None:
    torch.set_num_threads(1)
    envs = Stopwatch(sb3_vec_env(64, history=4, threads=1))
    model = new_model("ppo", VecNormalize(envs), np.zeros(4), seed=0)
    start = time.perf_counter()
    model.learn(250_000)
    seconds = time.perf_counter() - start
    print(
        f"PPO makes {model.num_timesteps / seconds:.0f} steps/s. The simulator takes {envs.seconds / seconds:.0%}."
    )


if __name__ == "__main__":
    main()
