"""The seven-tank plant with ASM2d, from the release "ASM1, 2d and 3 in BSM1" (Flores-Alsina, Gernaey, Jeppsson).

The plant is published, in open loop. Its loops and the limits of its handles are our own choice.
"""

from collections.abc import Sequence
from dataclasses import replace

from bsm_controllers import PI, FeedForward, Strategy, phosphorus, strategies
from bsm_controllers.strategies import Layout, Offer, Tuning
from bsm_env.influent.weather import BSM1_AVERAGE
from bsm_env.kinetics.asm2d import ASM2d
from bsm_env.plants import bsm1
from bsm_env.plants.generic import layout_of, runnable, small_plant
from bsm_env.plants.phosphorus import with_phosphorus
from bsm_env.units.tank import Tank

LINE = replace(bsm1.LINE, tanks=(*[Tank(1000)] * 4, *[Tank(1333, KLa=240)] * 3), recycle_to=3)


def strategies_for(layout: Layout) -> list[Offer]:
    """BSM1's, with other settings where this plant's slower nitrifiers need them."""
    load = strategies.ammonium_load(5e-7 / layout.size, 738_000 * layout.size)
    own = [
        _abac(layout),
        _abac(layout, feedforward=load),
        strategies.intermittent(
            layout, oxygen=bsm1.OXYGEN_TUNING._replace(setpoint=3, K=100), on_minutes=105, off_minutes=15
        ),
    ]
    return with_removal([*bsm1.strategies_for(layout), *own], layout)


def with_removal(offers: Sequence[Offer], layout: Layout) -> list[Offer]:
    """``offers``, and the strategies that remove phosphorus. Of two with the same name, the later one stays."""
    aeration = _abac(layout, ammonium=Tuning(1.9, K=-0.5, Ti=10), shares=(0.9, 0.7), Qr=28_600)
    removal = [
        phosphorus.metal(layout, Tuning(1, K=-0.1, Ti=1), Tt=0.5),
        phosphorus.metal_feedforward(
            layout, Tuning(0.75, K=-0.15, Ti=0.3), per_load=4e-6, load=166_000, filter_days=0.25
        ),
        phosphorus.biological(layout, aeration, Tuning(0.4, K=-0.3, Ti=2), returned=0.7, fed=0.25),
    ]
    return list({each.name: each for each in (*offers, *removal)}.values())


def _abac(
    layout: Layout,
    ammonium: Tuning = Tuning(2, K=-1, Ti=10),  # noqa: B008
    shares: tuple[float, float] = (1.1, 0.8),
    Qr: float = 23_000,
    feedforward: FeedForward | None = None,
) -> Offer:
    """``shares`` of the first aerated tank's oxygen are for those in between, and for the last."""
    others = [layout.nitrate_by_recycle(Tuning(2, K=10_000, Ti=0.025))] if layout.anoxic else []
    if layout.swing:
        others.append(PI(f"{layout.outlet}.SNH", layout.swing, setpoint=2.6, K=-140, Ti=1))
    between, last = shares
    return strategies.ammonium_cascade(
        layout,
        ammonium=ammonium,
        oxygen=bsm1.OXYGEN_TUNING,
        oxygen_range=(0.2, 4),
        shares=[*[between] * (len(layout.air) - 2), last][: len(layout.air) - 1],
        feedforward=feedforward,
        others=Strategy(others, {"Qr": layout.flow("Qr", Qr)}),
    )


BSM1_P = with_phosphorus(
    small_plant(
        "bsm1-p",
        "BSM1 with phosphorus: ASM2d in seven tanks, of which two are anaerobic, with metal dosing",
        LINE,
        BSM1_AVERAGE,
        runnable(strategies_for(layout_of(LINE, roles=ASM2d.roles))),
        strategies_for=strategies_for,
        kinetics=ASM2d(),
        # The release rounds its constant influent to SNH = 40.04, SPO4 = 9.01 and TSS = 215.49. TSS is no state
        # here, so the inert XI gives up the 0.003 g/m3.
        rounded_influent={"SNH": 40.04, "SPO4": 9.01, "XI": 51.196},
    )
)
