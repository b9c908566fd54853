"""Benchmark Simulation Model no. 1 (Alex et al. 2008). Every plant value here is published."""

from bsm_controllers import PI, Strategy
from bsm_controllers.nitrate import RecycleFeedForward
from bsm_env.influent.weather import BSM1_AVERAGE, random_weather
from bsm_env.plants.activated_sludge import PUMP, ActivatedSludge
from bsm_env.plants.plant import OPEN_LOOP, Plant, Procedure, Task
from bsm_env.units.sheet import Handle
from bsm_env.units.tank import Tank

LINE = ActivatedSludge(
    tanks=(Tank(1000), Tank(1000), Tank(1333, KLa=240), Tank(1333, KLa=240), Tank(1333, KLa=84)),
    Qa=Handle(55_338, 92_230, actuator=PUMP, always_lags=True),
    Qr=Handle(18_446, 36_892),
    Qw=Handle(385, 1844.6),
)

DEFAULT = Strategy(
    [
        PI("tank5.SO", "KLa5", setpoint=2, K=25, Ti=0.002, Tt=0.001, offset=144),
        PI(
            "tank2.SNO",
            "Qa",
            setpoint=1,
            K=10_000,
            Ti=0.025,
            Tt=0.015,
            offset=18_500,
            feedforward=RecycleFeedForward("influent.Q", gain=0, nominal=18_446),
        ),
    ],
    name="default",
    description="The benchmark's PI loops: oxygen in tank 5, nitrate in tank 2",
)


def standard_sensors(tanks: int) -> tuple[str, ...]:
    return (
        *(f"tank{number}.{each}" for number in range(1, tanks + 1) for each in ("SO", "SNO", "SNH")),
        *(f"tank{tanks}.{each}" for each in ("TSS", "OUR")),
        *(f"{stream}.{each}" for stream in ("influent", "effluent") for each in ("Q", "SNH", "TSS", "COD")),
        "effluent.SNO",
        "effluent.TN",
        "underflow.TSS",
        "settler.blanket",
    )


BSM1 = Plant(
    name="bsm1",
    description="BSM1: five tanks and a settler at 15 °C, scored over one week",
    flowsheet=LINE,
    constant_influent=BSM1_AVERAGE,
    strategies=(OPEN_LOOP, DEFAULT),
    procedure=Procedure(influent="dry", warmup="dry", windows={14: (7, 14)}),
    task=Task(
        actions=("KLa3", "KLa4", "KLa5", "Qa"),
        observations=(
            "influent.Q",
            "influent.SNH",
            "tank2.SNO",
            "tank3.SO",
            "tank4.SO",
            "tank5.SO",
            "tank5.SNH",
            "tank5.SNO",
        ),
        episode_days=7,
        weather=random_weather,
        lead_in="synthetic-dry",
        starts=range(8, 15),
        period=7,
        typical_cost=22_500,
    ),
    measured=standard_sensors(5),
)
