"""Control loops and strategies on named signals. Nothing here imports a plant."""

from bsm_controllers.pi import PI, FeedForward
from bsm_controllers.ratio import Ratio
from bsm_controllers.sampled import SampledController
from bsm_controllers.schedule import Schedule
from bsm_controllers.sludge_age import SludgeAge
from bsm_controllers.strategy import Strategy

__all__ = ["PI", "FeedForward", "Ratio", "SampledController", "Schedule", "SludgeAge", "Strategy"]
