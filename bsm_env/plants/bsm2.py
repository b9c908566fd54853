"""Benchmark Simulation Model no. 2 (Nopens et al. 2010; Gernaey et al. 2014), with its published values."""

from dataclasses import replace

from bsm_controllers import Ratio, Schedule, SludgeAge, Strategy, strategies
from bsm_controllers.loop import Loop
from bsm_controllers.nitrous_oxide import Line, low_n2o
from bsm_controllers.strategies import Layout, Offer, Tuning
from bsm_env.influent.catchment import Catchment
from bsm_env.kinetics.temperature import TemperatureASM1
from bsm_env.plants.activated_sludge import PUMP, ActivatedSludge
from bsm_env.plants.bsm1 import BSM1, OXYGEN_TUNING
from bsm_env.plants.generic import layout_of, runnable, standard_sensors
from bsm_env.plants.plant import OPEN_LOOP, CostIndex, Plant, Procedure, TaskDefaults
from bsm_env.plants.whole_plant import WholePlant
from bsm_env.units.sheet import Handle
from bsm_env.units.tank import Tank

LINE = ActivatedSludge(
    tanks=(Tank(1500, Qc=2), Tank(1500), Tank(3000, KLa=120), Tank(3000, KLa=120), Tank(3000, KLa=60)),
    Qa=Handle(61_944, 103_240),
    Qr=Handle(20_648, 41_296),
    Qw=Handle(300, 2064.8, actuator=PUMP, always_lags=True),
)

CONSTANT_INFLUENT = {
    "SI": 27.226190623484854,
    "SS": 58.17618567789396,
    "XI": 92.49900105540894,
    "XS": 363.9434730067858,
    "XBH": 50.683288148483236,
    "SNH": 23.85946563404468,
    "SND": 5.651606030956943,
    "XND": 16.129816061131766,
    "SALK": 7.0,
    "Q": 20648.36121120843,
    "T": 14.858080059818958,
}


def strategies_for(layout: Layout) -> list[Offer]:
    """The default is published. The settings of the others are our own."""
    aerated, oxygen = list(layout.air) or [""], _oxygen(layout)
    layout = replace(layout, respiring=(aerated[len(aerated) // 2], aerated[0]), oxygen=oxygen)
    tanks = f"tanks {aerated[0]} to {aerated[-1]}".replace(" tank", " ") if aerated[1:] else "the air"
    wastage = Schedule("Qw", {0: layout.flow("Qw", 300), 182: layout.flow("Qw", 450)}, period=364)
    offers = [
        Strategy(
            [*oxygen, wastage],
            name="default",
            description=f"The benchmark's oxygen loop on {tanks}, and its seasonal wastage",
        ),
        Strategy(
            [*oxygen, SludgeAge(f"{layout.outlet}.TSS", setpoint=15)],
            name="srt",
            description="The oxygen loop, and wastage that holds the sludge age",
        ),
        Strategy(
            [*oxygen, Schedule("Qstorage", {0: layout.flow("Qstorage", 600), 7 / 24: 0}, period=1)],
            name="night-release",
            description="The oxygen loop, and reject water stored by day and released from 00:00 to 07:00",
        ),
        *strategies.classical(
            layout,
            our_by_return=Tuning(720, K=25, Ti=5),
            ahead_of_return=strategies.ammonium_load(-0.085, 493_000 * layout.size, filter_days=0.15),
            our_by_air=Tuning(850, K=0.02, Ti=0.01),
            our_by_air_from_balance=Tuning(850, K=0.03, Ti=0.003),
            air_range=(60, 160),
            nitrate_by_carbon=Tuning(1, K=-2, Ti=0.02),
            nitrate_by_recycle=Tuning(1, K=9000, Ti=0.015),
        ),
        strategies.ammonium_cascade(
            layout,
            ammonium=Tuning(1, K=-0.5, Ti=1),
            oxygen=OXYGEN_TUNING._replace(setpoint=1),
            oxygen_range=(0.2, 2.5),
            others=Strategy([wastage]),
        ),
        strategies.flow_paced(layout, recycle=3, sludge_return=1),
        strategies.intermittent(layout, oxygen=OXYGEN_TUNING._replace(K=100), on_minutes=80, off_minutes=40),
    ]
    if layout.nitrous_oxide:
        offers.append(
            low_n2o(
                layout,
                oxygen=OXYGEN_TUNING,
                by_N2O=Line(0.005, 1.5, 120),
                ahead=0.04,
                by_ammonium=Line(2, 0.45, 0.35),
                share=0.65,
                others=Strategy([wastage]),
            )
        )
    return offers


def _oxygen(layout: Layout) -> list[Loop]:
    """A loop on the middle aerated tank. Those before it get the same air, and those after it half."""
    if not layout.air:
        return []
    air, middle = list(layout.air.values()), len(layout.air) // 2
    return [
        replace(layout.oxygen_in_each_tank(OXYGEN_TUNING)[middle], Tt=0.001, offset=120),
        *(Ratio(f"{air[middle]}.command", handle, 1) for handle in air[:middle]),
        *(Ratio(f"{air[middle]}.command", handle, 0.5) for handle in air[middle + 1 :]),
    ]


SEASONS = tuple(range(91, 91 + 364, 13))  # every weekday in every season, and the new year on day 364

BSM2 = Plant(
    name="bsm2",
    description="BSM2: the whole plant with its digester, scored over one year",
    flowsheet=WholePlant(LINE),
    kinetics=TemperatureASM1(),
    constant_influent=CONSTANT_INFLUENT,
    strategies=(OPEN_LOOP, *runnable(strategies_for(layout_of(LINE)))),
    strategies_for=strategies_for,
    procedure=Procedure(influent="bsm2", warmup=None, windows={609: (245, 609)}, long_term=True),
    cost_index=CostIndex(sludge=3),
    task=TaskDefaults(
        actions=(*BSM1.task.actions, "Qc1"),
        observations=(*BSM1.task.observations, "influent.T"),
        episode_days=28,
        weather=Catchment(),
        lead_in="synthetic-bsm2",
        starts=SEASONS,
        period=364,
        typical_cost=15_000,
    ),
    measured=(
        *standard_sensors(5),
        "influent.T",
        "storage.volume",
        *(f"digester.{name}" for name in ("pH", "q_gas", "methane_share", "VFA")),
    ),
)
