"""PPO's actor and critic. Importing this loads PyTorch, and checkpoints name its class."""

import math

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import Tensor

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class GaussianPolicy(ActorCriticPolicy):
    """``MlpPolicy`` for flat observations and continuous actions, without a distribution object for each call.

    Making and checking that object takes longer than networks this small do.
    """

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        means, values = self._means_and_values(obs)
        noise = torch.zeros_like(means) if deterministic else torch.randn_like(means)
        return means.addcmul(noise, self.log_std.exp()), values, self._log_density(noise)

    def evaluate_actions(self, obs: Tensor, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:  # type: ignore[override]
        means, values = self._means_and_values(obs)
        entropy = (self.log_std + (0.5 + _LOG_ROOT_TWO_PI)).sum()
        return values, self._log_density((actions - means) / self.log_std.exp()), entropy.expand(len(obs))

    def _means_and_values(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        actor, critic = self.mlp_extractor(observations)
        return self.action_net(actor), self.value_net(critic)

    def _log_density(self, noise: Tensor) -> Tensor:
        """Of actions that lie ``noise`` standard deviations from their means."""
        return -0.5 * (noise * noise).sum(1) - (self.log_std + _LOG_ROOT_TWO_PI).sum()
