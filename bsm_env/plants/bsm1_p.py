"""The seven-tank plant with ASM2d, from the release "ASM1, 2d and 3 in BSM1" (Flores-Alsina, Gernaey, Jeppsson).

The plant is published, in open loop. Its loops and the limits of its handles are our own choice. The loops
of ``default`` and ``metal`` are BSM1's and a plain one, and the others were tuned on generated weather.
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
    """BSM1's, with other settings where this plant's slower nitrifiers, or the metal's sludge, need them."""
    load = strategies.ammonium_load(5e-7 / layout.size, 738_000 * layout.size)
    oxygen = bsm1.OXYGEN_TUNING._replace(setpoint=3, K=100)
    offers = [
        bsm1.default_for(layout),
        *bsm1.alternatives_for(layout, uptake_by_return=1300),
        *(_abac(layout, 23_500, feedforward) for feedforward in (None, load)),
        strategies.intermittent(layout, oxygen=oxygen, on_minutes=105, off_minutes=15),
    ]
    return with_removal(offers, layout)


def with_removal(offers: Sequence[Offer], layout: Layout) -> list[Offer]:
    """``offers``, and the strategies that remove phosphorus. Of two with the same name, the later one stays."""
    removal = [
        phosphorus.metal(layout, Tuning(1, K=-0.1, Ti=1), Tt=0.5),
        phosphorus.metal_feedforward(
            layout, Tuning(0.8, K=-0.45, Ti=0.7), per_load=4.7e-6, load=166_000, filter_days=0.1
        ),
        phosphorus.biological(
            layout, _abac(layout, 29_000), Tuning(0.3, K=-0.3, Ti=2), returned=0.7, fed=0.35
        ),
    ]
    return list({each.name: each for each in (*offers, *removal)}.values())


def _abac(layout: Layout, Qr: float, feedforward: FeedForward | None = None) -> Offer:
    others = [layout.nitrate_by_recycle(Tuning(2.5, K=5000, Ti=0.06))] if layout.anoxic else []
    if layout.swing:
        others.append(PI(f"{layout.outlet}.SNH", layout.swing, setpoint=2.4, K=-140, Ti=1))
    later = len(layout.air) - 1
    return strategies.ammonium_cascade(
        layout,
        ammonium=Tuning(1.9, K=-0.6, Ti=10),
        oxygen=bsm1.OXYGEN_TUNING,
        oxygen_range=(0.2, 4),
        shares=[0.75 if tank == later else 0.95 for tank in range(1, later + 1)],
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
