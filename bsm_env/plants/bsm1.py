"""Benchmark Simulation Model no. 1 (Alex et al. 2008).

The plant and its default loops are published. The other strategies' settings are our own.
"""

from dataclasses import replace

from bsm_controllers import PI, Strategy, strategies
from bsm_controllers.nitrate import RecycleFeedForward
from bsm_controllers.nitrous_oxide import Line, low_n2o
from bsm_controllers.strategies import Layout, Offer, Tuning
from bsm_env.influent.weather import BSM1_AVERAGE
from bsm_env.plants.activated_sludge import PUMP, ActivatedSludge
from bsm_env.plants.generic import layout_of, runnable, small_plant
from bsm_env.units.sheet import Handle
from bsm_env.units.tank import Tank

LINE = ActivatedSludge(
    tanks=(Tank(1000), Tank(1000), Tank(1333, KLa=240), Tank(1333, KLa=240), Tank(1333, KLa=84)),
    Qa=Handle(55_338, 92_230, actuator=PUMP, always_lags=True),
    Qr=Handle(18_446, 36_892),
    Qw=Handle(385, 1844.6),
)

OXYGEN_TUNING = Tuning(2, K=25, Ti=0.002)


def strategies_for(layout: Layout) -> list[Offer]:
    return [default_for(layout), *alternatives_for(layout)]


def default_for(layout: Layout) -> Strategy:
    loops, size = _oxygen(layout), layout.size
    if layout.anoxic:
        nitrate = layout.nitrate_by_recycle(Tuning(1, K=10_000, Ti=0.025))
        feedforward = RecycleFeedForward("influent.Q", gain=0, nominal=18_446 * size)
        loops.append(replace(nitrate, Tt=0.015, offset=18_500 * size, feedforward=feedforward))
    places = ", ".join(
        f"{what} in {loop.signal.partition('.')[0].replace('tank', 'tank ')}"
        for what, loop in zip(("oxygen", "nitrate"), loops, strict=False)
    )
    return Strategy(loops, name="default", description=f"The benchmark's PI loops: {places or 'none fits'}")


def alternatives_for(layout: Layout, uptake_by_return: float = 1200) -> list[Offer]:
    aerated = list(layout.air) or [""]
    layout = replace(layout, respiring=(aerated[len(aerated) // 2], aerated[0]), oxygen=_oxygen(layout))
    beside_abac = [layout.nitrate_by_recycle(Tuning(1.2, K=10_000, Ti=0.025))] if layout.anoxic else []
    if layout.swing:  # aerates an anoxic tank at the peaks
        beside_abac.append(PI(f"{layout.outlet}.SNH", layout.swing, setpoint=3.5, K=-100, Ti=1))
    others = Strategy(beside_abac, {"Qr": layout.flow("Qr", 36_892)})
    offers = [
        *strategies.classical(
            layout,
            our_by_return=Tuning(uptake_by_return, K=15, Ti=5),
            ahead_of_return=strategies.ammonium_load(-0.03, 582_000 * layout.size, filter_days=0.15),
            our_by_air=Tuning(1300, K=0.047, Ti=0.0072),
            our_by_air_from_balance=Tuning(1300, K=0.05, Ti=0.003),
            nitrate_by_carbon=Tuning(1, K=-2.4, Ti=0.02),
            nitrate_by_recycle=Tuning(1, K=10_000, Ti=0.025),
        ),
        *(
            strategies.ammonium_cascade(
                layout,
                ammonium=Tuning(1.4, K=-1, Ti=10),
                oxygen=OXYGEN_TUNING._replace(setpoint=1),
                oxygen_range=(0.2, 4),
                shares=[0.7] * (len(aerated) - 1),
                feedforward=feedforward,
                others=others,
            )
            for feedforward in (None, strategies.ammonium_load(5e-7 / layout.size, 582_000 * layout.size))
        ),
        strategies.flow_paced(layout, recycle=2, sludge_return=1.5),
        strategies.intermittent(layout, oxygen=OXYGEN_TUNING._replace(K=100), on_minutes=90, off_minutes=30),
    ]
    if layout.nitrous_oxide:
        offers.append(
            low_n2o(
                layout,
                oxygen=OXYGEN_TUNING,
                by_N2O=Line(0.005, 1.5, 100),
                ahead=0.15,
                by_ammonium=Line(2, 1, 1.4),
                share=0.9,
                others=others,
            )
        )
    return offers


def _oxygen(layout: Layout) -> list[PI]:
    """In the last aerated tank."""
    return [replace(loop, Tt=0.001, offset=144) for loop in layout.oxygen_in_each_tank(OXYGEN_TUNING)[-1:]]


BSM1 = small_plant(
    "bsm1",
    "BSM1: five tanks and a settler at 15 °C, scored over one week",
    LINE,
    BSM1_AVERAGE,
    runnable(strategies_for(layout_of(LINE))),
    strategies_for=strategies_for,
)
