"""Benchmark Simulation Model no. 1 (Alex et al. 2008).

The plant and its default loops are published. The other strategies' settings are our own.
"""

from bsm_controllers import PI, Strategy, strategies
from bsm_controllers.nitrate import RecycleFeedForward
from bsm_controllers.strategies import Layout, Tuning
from bsm_env.influent.weather import BSM1_AVERAGE
from bsm_env.plants.activated_sludge import PUMP, ActivatedSludge
from bsm_env.plants.generic import small_plant
from bsm_env.units.sheet import Handle
from bsm_env.units.tank import Tank

LINE = ActivatedSludge(
    tanks=(Tank(1000), Tank(1000), Tank(1333, KLa=240), Tank(1333, KLa=240), Tank(1333, KLa=84)),
    Qa=Handle(55_338, 92_230, actuator=PUMP, always_lags=True),
    Qr=Handle(18_446, 36_892),
    Qw=Handle(385, 1844.6),
)

_OXYGEN = PI("tank5.SO", "KLa5", setpoint=2, K=25, Ti=0.002, Tt=0.001, offset=144)
_FEEDFORWARD = RecycleFeedForward("influent.Q", gain=0, nominal=18_446)
_NITRATE = PI(
    "tank2.SNO", "Qa", setpoint=1, K=10_000, Ti=0.025, Tt=0.015, offset=18_500, feedforward=_FEEDFORWARD
)
DEFAULT = Strategy(
    [_OXYGEN, _NITRATE],
    name="default",
    description="The benchmark's PI loops: oxygen in tank 5, nitrate in tank 2",
)

AIR = {f"tank{number}": f"KLa{number}" for number in (3, 4, 5)}
OXYGEN_TUNING = Tuning(2, K=25, Ti=0.002)
_LAYOUT = Layout(AIR, anoxic="tank2", respiring=("tank4", "tank3"), oxygen=[_OXYGEN])
_SWING = PI("tank5.SNH", "KLa2", setpoint=3.5, K=-100, Ti=1)  # aerates an anoxic tank at the peaks

STRATEGIES = [
    *strategies.classical(
        _LAYOUT,
        our_by_return=Tuning(1200, K=120, Ti=10),
        our_by_air=Tuning(1300, K=0.047, Ti=0.0072),
        nitrate_by_carbon=Tuning(1, K=-2.4, Ti=0.02),
        nitrate_by_recycle=Tuning(1, K=10_000, Ti=0.025),
    ),
    *(
        strategies.ammonium_cascade(
            _LAYOUT,
            ammonium=Tuning(1.4, K=-1, Ti=10),
            oxygen=OXYGEN_TUNING._replace(setpoint=1),
            oxygen_range=(0.2, 4),
            shares=(0.7, 0.7),
            feedforward=feedforward,
            others=Strategy(
                [_LAYOUT.nitrate_by_recycle(Tuning(1.2, K=10_000, Ti=0.025)), _SWING], {"Qr": 36_892}
            ),
        )
        for feedforward in (None, strategies.ammonium_load(5e-7, 582_000))
    ),
    strategies.flow_paced(_LAYOUT, recycle=2, sludge_return=1.5),
    strategies.intermittent(_LAYOUT, oxygen=OXYGEN_TUNING._replace(K=100), on_minutes=90, off_minutes=30),
]

BSM1 = small_plant(
    "bsm1",
    "BSM1: five tanks and a settler at 15 °C, scored over one week",
    LINE,
    BSM1_AVERAGE,
    [DEFAULT, *STRATEGIES],
)
