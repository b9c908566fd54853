"""The scaling of PPO's observations and rewards. Importing this loads PyTorch."""

from typing import Any

from stable_baselines3.common.running_mean_std import RunningMeanStd
from stable_baselines3.common.vec_env import VecNormalize

_ENOUGH_STEPS = 150_000


class CentringNormaliser(VecNormalize):
    """A ``VecNormalize`` that also takes the mean off the rewards, and stops updating once it has seen enough.

    Most of a plant's cost is there whatever the agent does, and a critic that must learn that part misleads the
    actor meanwhile. No episode terminates, so a constant in the reward does not change the best policy.
    """

    def __init__(self, venv: Any, **settings: Any) -> None:
        super().__init__(venv, **settings)
        self.reward_rms = RunningMeanStd()

    def step_wait(self) -> Any:
        observations, rewards, ended, infos = super().step_wait()
        # Only whole episodes show all hours of the day, however many environments there are.
        if self.training and self.reward_rms.count >= _ENOUGH_STEPS and ended.any():
            self.training = False
        return observations, rewards, ended, infos

    def normalize_reward(self, reward: Any) -> Any:
        return super().normalize_reward(reward - self.reward_rms.mean)

    def unnormalize_reward(self, reward: Any) -> Any:
        return super().unnormalize_reward(reward) + self.reward_rms.mean

    def _update_reward(self, reward: Any) -> None:
        self.reward_rms.update(reward)
        super()._update_reward(reward - self.reward_rms.mean)
