"""Stable-Baselines3's algorithms with our settings. Importing this loads PyTorch."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise

from bsm_agents.values import Array

KINDS: dict[str, Any] = {"ppo": PPO, "sac": SAC, "td3": TD3}
DISCOUNT = 0.97  # per step: about eight hours at 15 min


def new_model(algorithm: str, env: Any, start: Array, seed: int) -> Any:
    """Its actor begins near the actions ``start``, so that the first episodes do not ruin the plant."""
    if algorithm == "ppo":
        model = PPO(
            "MlpPolicy",
            env,
            n_steps=96,
            batch_size=24 * env.num_envs,
            n_epochs=5,
            gamma=DISCOUNT,
            gae_lambda=0.9,
            learning_rate=_falling,
            policy_kwargs={"log_std_init": -2.0, "net_arch": {"pi": [64, 64], "vf": [96, 96]}},
            seed=seed,
            device="cpu",
        )
        last = model.policy.action_net
    else:
        noise = NormalActionNoise(np.zeros(len(start)), np.full(len(start), 0.15))
        own = (
            {"ent_coef": 0.002} if algorithm == "sac" else {"action_noise": noise, "target_policy_noise": 0.1}
        )
        model = KINDS[algorithm](
            "MlpPolicy",
            env,
            buffer_size=300_000,
            learning_starts=0,
            gradient_steps=max(env.num_envs // 16, 1),
            gamma=DISCOUNT,
            learning_rate=5e-4,
            policy_kwargs={"net_arch": [96, 96]},
            seed=seed,
            device="cpu",
            **own,
        )
        last = model.policy.actor.mu if algorithm == "sac" else model.policy.actor.mu[-2]
        start = np.arctanh(start.clip(-0.9, 0.9))
    with torch.no_grad():
        last.get_parameter("bias").copy_(torch.as_tensor(start))
    return model


def _falling(remaining: float) -> float:
    return 1e-3 * max(remaining, 0.02)
