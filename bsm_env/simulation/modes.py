"""The forms in which a plant's equations can be written."""

from enum import Enum, auto


class Mode(Enum):
    """How close to the real plant an assembly is.

    Attributes:
        REAL: for simulation, with noise, sampling and faults.
        SMOOTH: for a linear model. No noise or faults, and lags in place of sampling and delay.
        RELAXED: for optimisers. As ``SMOOTH``, with ideal sensors, only the actuators' slow dynamics, and
            what has no useful gradient rounded off.
        AT_REST: for the search for a steady state. Ideal instruments without any dynamics.
        RELAXED_AT_REST: for the slopes at a steady state. As ``RELAXED``, but the plant keeps the sampled
            values and the parameters that it has at rest.
    """

    REAL = auto()
    SMOOTH = auto()
    RELAXED = auto()
    AT_REST = auto()
    RELAXED_AT_REST = auto()

    @property
    def is_continuous(self) -> bool:
        """Whether the model is a plain differential equation."""
        return self in (Mode.SMOOTH, Mode.RELAXED)

    @property
    def is_relaxed(self) -> bool:
        return self in (Mode.RELAXED, Mode.RELAXED_AT_REST)
