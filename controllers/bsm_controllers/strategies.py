"""The usual strategies, each defined once. A plant says where its tanks are, and gives the tunings.

Where a layout lacks what a strategy needs, an `Unavailable` stands in its place.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bsm_controllers.loop import Loop
from bsm_controllers.pi import PI, FeedForward
from bsm_controllers.ratio import Ratio
from bsm_controllers.schedule import Schedule
from bsm_controllers.strategy import Strategy


class Tuning(NamedTuple):
    setpoint: float
    K: float
    Ti: float


class Unavailable(NamedTuple):
    """A strategy that cannot run, and what it ``needs``."""

    name: str
    needs: str


Offer = Strategy | Unavailable

_AIR = "an aerated tank"
_ANOXIC = "an anoxic tank"
_PRE_ANOXIC = "an anoxic tank ahead of the aerated ones, to which the internal recycle returns"


@dataclass(frozen=True)
class Layout:
    """Where a plant's loops measure and act.

    Args:
        air: the handle that aerates each aerated tank, in the order of the flow.
        anoxic: the tank ahead of the aerated ones whose nitrate is controlled, if any.
        respiring: the tanks whose oxygen uptake rate is controlled, by the sludge return and by the air.
        oxygen: the plant's basic oxygen control.
        post_anoxic: the last tank and the carbon dose of an anoxic zone after an aerated one, if any.
        swing: the air of an anoxic tank that can be aerated while another stays anoxic, if any.
        nitrous_oxide: the component that is dissolved N2O, if the kinetics make any.
        outlet: the last tank.
        size: the factor on every flow, over the plant for which the tunings were found.
        limits: by handle, its lowest and highest value.
        carbon: the carbon dose where the internal recycle enters.
        anaerobic: the last tank ahead of the internal recycle, if any.
        phosphate: the component that is phosphate, if any.
        metal: the dose of precipitant, if any.
    """

    air: Mapping[str, str]
    anoxic: str | None
    respiring: tuple[str, str] = ("", "")
    oxygen: Sequence[Loop] = ()
    post_anoxic: tuple[str, str] | None = None
    swing: str | None = None
    outlet: str = ""
    size: float = 1.0
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    carbon: str = "Qc1"
    anaerobic: str | None = None
    phosphate: str | None = None
    metal: str | None = None
    nitrous_oxide: str | None = None

    def flow(self, handle: str, usual: float) -> float:
        """The flow ``usual`` at this size, as far as the handle can give it."""
        low, high = self.limits.get(handle, (0, math.inf))
        return min(max(usual * self.size, low), high)

    def for_flow(self, tuning: Tuning) -> Tuning:
        """The tuning of a loop that moves a flow, at this size."""
        return tuning._replace(K=tuning.K * self.size)

    def nitrate_by_recycle(self, tuning: Tuning) -> PI:
        return _loop(f"{self.anoxic}.SNO", "Qa", self.for_flow(tuning))

    def oxygen_in_each_tank(self, tuning: Tuning) -> list[PI]:
        return [_loop(f"{tank}.SO", air, tuning) for tank, air in self.air.items()]


def classical(
    layout: Layout,
    *,
    our_by_return: Tuning,
    our_by_air: Tuning,
    nitrate_by_carbon: Tuning,
    nitrate_by_recycle: Tuning,
    our_by_air_from_balance: Tuning | None = None,
    ahead_of_return: FeedForward | None = None,
    least_return: float | None = None,
    air_range: tuple[float, float] | None = None,
) -> list[Offer]:
    """The five strategies of Sotomayor, Park and Garcia, and one more. docs/loops.md gives the reasons for these:

    Args:
        our_by_air_from_balance: for the uptake rate from the tank's oxygen balance, in place of a respirometer.
        ahead_of_return: a feed-forward term for the sludge return.
        least_return: the loop returns at least this, so that it does not wash the sludge out.
        air_range: how far the integral may take the air while the uptake rate's set-point is out of reach.
    """
    by_air = {"our-air": ("OUR", our_by_air, "The oxygen uptake rate by the air")}
    if our_by_air_from_balance:
        words = "our-air, with the uptake rate from the tank's oxygen balance"
        by_air["our-air-balance"] = "OUR_balance", our_by_air_from_balance, words
    if not layout.air:
        names = "do", "our-return", *by_air, "nitrate-carbon", "nitrate-recycle"
        return [Unavailable(name, _AIR) for name in names]
    oxygen, (by_return, aerated) = list(layout.oxygen), layout.respiring
    low, high = air_range or (0, 0)
    held_back = {"offset": (low + high) / 2, "integral_limit": (high - low) / 2} if air_range else {}
    dosed = (layout.anoxic, layout.carbon) if layout.anoxic else layout.post_anoxic
    return [
        Strategy(oxygen, name="do", description="Dissolved oxygen by the air"),
        Strategy(
            [
                *oxygen,
                _loop(
                    f"{by_return}.OUR",
                    "Qr",
                    layout.for_flow(our_by_return),
                    feedforward=ahead_of_return,
                    low=least_return,
                ),
            ],
            name="our-return",
            description="do, and the oxygen uptake rate by the sludge return",
        ),
        *(
            Strategy([_loop(f"{aerated}.{rate}", layout.air[aerated], tuning, **held_back)], {}, name, words)
            for name, (rate, tuning, words) in by_air.items()
        ),
        Strategy(
            [*oxygen, _loop(f"{dosed[0]}.SNO", dosed[1], layout.for_flow(nitrate_by_carbon))],
            name="nitrate-carbon",
            description="do, and nitrate by the carbon dose",
        )
        if dosed
        else Unavailable("nitrate-carbon", _ANOXIC),
        Strategy(
            [*oxygen, layout.nitrate_by_recycle(nitrate_by_recycle)],
            name="nitrate-recycle",
            description="do, and nitrate by the internal recycle",
        )
        if layout.anoxic
        else Unavailable("nitrate-recycle", _PRE_ANOXIC),
    ]


def ammonium_cascade(
    layout: Layout,
    *,
    ammonium: Tuning,
    oxygen: Tuning,
    oxygen_range: tuple[float, float],
    others: Strategy,
    shares: Sequence[float] = (),
    feedforward: FeedForward | None = None,
) -> Offer:
    """The last aerated tank's ammonium moves the first one's oxygen set-point. Later tanks get ``shares`` of it."""
    name, description = "abac", "Ammonium-based aeration: a cascade onto the oxygen of each aerated tank"
    if feedforward:
        name, description = "abac-feedforward", "abac, with feed-forward from the influent's ammonium load"
    if not layout.air:
        return Unavailable(name, _AIR)
    first, *later = layout.oxygen_in_each_tank(oxygen)
    leading = f"{first.name}.setpoint"
    low, high = oxygen_range
    outer = _loop(
        f"{list(layout.air)[-1]}.SNH",
        leading,
        ammonium,
        low=low,
        high=high,
        feedforward=feedforward,
        name="ammonium",
    )
    following = [
        Ratio(leading, f"{loop.name}.setpoint", share, name=f"{loop.name}_share")
        for loop, share in zip(later, shares or [1.0] * len(later), strict=True)
    ]
    return Strategy([first, *later, outer, *following, *others.loops], others.settings, name, description)


def ammonium_load(gain: float, nominal: float, filter_days: float = 0.02) -> FeedForward:
    """On the influent's load in g N/d."""
    return FeedForward("influent.SNH", gain, nominal, times="influent.Q", filter_days=filter_days)


def flow_paced(layout: Layout, *, recycle: float, sludge_return: float) -> Offer:
    if not layout.air:
        return Unavailable("flow-paced", _AIR)
    ratios = [
        Ratio("influent.Q", handle, ratio, filter_days=0.02)
        for handle, ratio in (("Qa", recycle), ("Qr", sludge_return))
    ]
    return Strategy(
        [*layout.oxygen, *ratios],
        name="flow-paced",
        description="do, and recycles in proportion to the inflow",
    )


def intermittent(layout: Layout, *, oxygen: Tuning, on_minutes: float, off_minutes: float) -> Offer:
    """The last of several tanks stays aerated, so that the effluent does not carry the pauses' ammonium."""
    if not layout.air:
        return Unavailable("intermittent", _AIR)
    loops = layout.oxygen_in_each_tank(oxygen)
    cycle = {0: oxygen.setpoint, on_minutes / 1440: 0}
    timers = [
        Schedule(f"{loop.name}.setpoint", cycle, period=(on_minutes + off_minutes) / 1440)
        for loop in loops[:-1] or loops
    ]
    description = f"Oxygen control with {off_minutes:g} min pauses after each {on_minutes:g} min"
    return Strategy([*loops, *timers], name="intermittent", description=description)


def _loop(signal: str, target: str, tuning: Tuning, **more: Any) -> PI:
    return PI(signal, target, **tuning._asdict(), **more)
