"""Control loops and strategies on named signals. Nothing here imports a plant."""

from bsm_controllers.pi import PI, FeedForward
from bsm_controllers.sampled import SampledController
from bsm_controllers.strategy import Strategy

__all__ = ["PI", "FeedForward", "SampledController", "Strategy"]
