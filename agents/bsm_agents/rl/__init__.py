"""Reinforcement learning. Training needs the extra ``[rl]``; a saved policy runs without it."""

from bsm_agents.rl.datasets import record_dataset
from bsm_agents.rl.policy import Policy
from bsm_agents.rl.training import TRAINING_REWARD, sb3_vec_env, train
from bsm_agents.rl.wrappers import ConstraintCost, VectorReward

__all__ = [
    "TRAINING_REWARD",
    "ConstraintCost",
    "Policy",
    "VectorReward",
    "record_dataset",
    "sb3_vec_env",
    "train",
]
