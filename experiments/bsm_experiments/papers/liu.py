"""The optimal aeration profiles of Liu, Jing, Olsson and Yuan, and their Table 1 on BSM1 with a sixth tank."""

import dataclasses
from collections.abc import Callable
from typing import Any

import bsm_env
from bsm_agents import AerationProblem
from bsm_controllers import PI, Strategy
from bsm_env.influent import official_or_synthetic
from bsm_env.plants import get_plant
from bsm_env.units import ASM1, PlugFlow, Tank

_INFLOW = 18_446  # m3/d
_RECYCLES = (1, 3, 5)  # times the inflow


def _with_six_tanks(plant: Any) -> Any:
    tanks = (*plant.flowsheet.tanks[:4], Tank(1200, KLa=84), Tank(133, KLa=84))
    return dataclasses.replace(
        plant,
        name="bsm1-six-tanks",
        description="BSM1 with its last tank split into 1200 and 133 m3",
        flowsheet=dataclasses.replace(plant.flowsheet, tanks=tanks),
        strategies=[plant.strategy("open-loop")],
    )


SIX_TANKS = _with_six_tanks(get_plant("bsm1"))

# Effluent SNH, effluent SNO and aeration energy
PUBLISHED = {
    "steady": {
        "baseline": (1.67, 10.45, 6476),
        "constant KLa": (1.67, 10.75, 5506),
        "constant DO": (1.67, 10.64, 5476),
    },
    "dry": {
        "baseline": (4.59, 8.90, 6476),
        "constant KLa": (4.59, 9.12, 5480),
        "constant DO": (4.59, 8.50, 5077),
    },
}


def constant_KLa(KLa: float) -> Strategy:
    """In tanks 3 to 5. The small tank keeps its air."""
    return Strategy(settings={f"KLa{number}": KLa for number in (3, 4, 5)}, name="constant KLa")


def constant_DO(SO: float) -> Strategy:
    """In tanks 3 to 5, and half of it in the small tank."""
    setpoints = {3: SO, 4: SO, 5: SO, 6: SO / 2}
    loops = [PI(f"tank{n}.SO", f"KLa{n}", setpoint=value, K=100, Ti=0.002) for n, value in setpoints.items()]
    return Strategy(loops, name="constant DO")


def at_steady_state(strategy: Strategy) -> tuple[float, float, float]:
    state = bsm_env.steady_state(strategy, plant=SIX_TANKS)
    return state["effluent"]["SNH"], state["effluent"]["SNO"], state["criteria_2002"]["AE"]


def in_dry_weather(strategy: Strategy) -> tuple[float, float, float]:
    """One pass from the steady state, which comes closest to the paper's baseline."""
    result = bsm_env.evaluate(strategy, plant=SIX_TANKS, sensors="ideal", warmup="none")
    return result.effluent_average["SNH"], result.effluent_average["SNO"], result.criteria_2002["AE"]


def table() -> list[dict[str, Any]]:
    """Each alternative is matched to the baseline's effluent ammonium.

    At steady state that is the paper's 1.67: ours is 0.02 higher, and the nitrate moves twice as much.
    """
    rows = []
    for weather, run in ("steady", at_steady_state), ("dry", in_dry_weather):
        baseline = run(Strategy())
        target = PUBLISHED[weather]["baseline"][0] if weather == "steady" else baseline[0]
        cases: dict[str, float | None] = {"baseline": None}
        figures = [baseline]
        for make, bounds in (constant_KLa, (150, 220)), (constant_DO, (0.5, 2.0)):
            setting = _matched(run, make, bounds, target)
            cases[make(setting).name] = setting
            figures.append(run(make(setting)))
        for (case, value), (SNH, SNO, AE) in zip(cases.items(), figures, strict=True):
            paper, paper_baseline = PUBLISHED[weather][case], PUBLISHED[weather]["baseline"]
            rows.append(
                {"influent": weather, "strategy": case, "KLa or DO": value, "SNH": SNH, "paper SNH": paper[0]}
                | {"SNO": SNO, "paper SNO": paper[1], "AE": AE, "paper AE": paper[2]}
                | {"saving %": round(100 - 100 * AE / baseline[2], 1)}
                | {"paper %": round(100 - 100 * paper[2] / paper_baseline[2], 1)}
            )
    return rows


def _matched(
    run: Callable[[Strategy], tuple[float, ...]],
    make: Callable[[float], Strategy],
    bounds: tuple[float, float],
    SNH: float,
) -> float:
    from scipy.optimize import brentq

    return brentq(lambda setting: run(make(setting))[0] - SNH, *bounds, rtol=1e-4)


def reactor(feed: float = 30, recycle: float = 3, **changes: float) -> PlugFlow:
    """The paper's inlet: the feed, diluted by the recycles at the outlet's 0.5 g N/m3."""
    return PlugFlow(Q=(2 + recycle) * _INFLOW, SNH=(feed + (1 + recycle) * 0.5) / (2 + recycle), **changes)  # type: ignore[arg-type]


def with_same_load(recycle: float) -> PlugFlow:
    """`reactor` at another recycle, with the load of organic matter that it has at the paper's ratio of 3.

    The recycles bring back no soluble COD, and the XS of the outlet, which does not depend on the air.
    """
    from scipy.optimize import brentq

    def XS_load(plug: PlugFlow) -> float:
        return plug.Q * plug.XS - (plug.Q - _INFLOW) * float(plug.steady_profile(500, 2)["XS"][-1])

    usual, other = reactor(), reactor(recycle=recycle)
    other, load = dataclasses.replace(other, SCOD=usual.SCOD * usual.Q / other.Q), XS_load(usual)
    XS = brentq(lambda XS: XS_load(dataclasses.replace(other, XS=XS)) - load, 1, 500, rtol=1e-5)
    return dataclasses.replace(other, XS=XS)


def recycle_table() -> list[dict[str, Any]]:
    """The least energy at each recycle ratio, as the two causes of its rise are taken away in turn."""
    same_load = [with_same_load(ratio) for ratio in _RECYCLES]
    cases = {
        "same inlet COD": [reactor(recycle=ratio) for ratio in _RECYCLES],
        "same COD load": same_load,
        "same COD load, KNH 0.1": [dataclasses.replace(each, kinetics=ASM1(KNH=0.1)) for each in same_load],
    }
    rows = []
    for case, reactors in cases.items():
        energies = [AerationProblem(each).solve(50).energy for each in reactors]
        rows.append(
            {"case": case}
            | {f"kWh/d at recycle {n}": round(each) for n, each in zip(_RECYCLES, energies, strict=True)}
            | {"rise %": round(100 * energies[-1] / energies[0] - 100, 1)}
        )
    return rows


def remarks() -> tuple[str, list[dict[str, Any]]]:
    """A text for the reader, and the table that it explains."""
    text = (
        "The paper finds that the recycle has a negligible effect on the profiles, and gives no energies for them. "
        "Their shape does stay, but the energy rises. A small part of that comes from a fixed inlet COD, whose load "
        "grows with the flow. The rest is dilution: the recycle lowers the ammonium towards the nitrifiers' "
        "half-saturation KNH of 1 g N/m3, and they need more oxygen to keep their rate. With a small KNH it is gone."
    )
    return text, recycle_table()


def reproduce() -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """The table, and the figures by name."""
    problem = AerationProblem()
    solutions = {
        "direct": problem.solve(),
        "boundary-value": problem.solve_boundary_value_problem(),
        "5 zones": problem.solve(5),
    }
    # With BSM1's 149 g/m3 of nitrifiers, no aeration copes with the two highest loads.
    loads = {
        f"feed {feed} g N/m3": AerationProblem(reactor(feed, XA=200)).solve(100) for feed in (30, 35, 40, 45)
    }
    recycles = {f"recycle {ratio}": AerationProblem(reactor(recycle=ratio)).solve(100) for ratio in _RECYCLES}
    return table(), {
        "profiles": _draw(
            solutions,
            "Fig. 2: the least-energy profile",
            ["KLa", "SO", "SNH", "SCOD", "XS", "co-state of SO"],
        ),
        "loads": _draw(
            loads, "Fig. 3A and B: by ammonium load, with 200 g/m3 of nitrifiers", ["KLa", "SO", "SNH"]
        ),
        "recycles": _draw(recycles, "Fig. 3C and D: by internal recycle ratio", ["KLa", "SO", "SNH"]),
        "influent": draw_influent(),
    }


def draw_influent() -> Any:
    """The weather of Table 1. The choice of its columns is our own: we have only the caption of Fig. 4."""
    influent = SIX_TANKS.influent(official_or_synthetic("dry"))
    units = {"Q": "m3/d", "SS": "g COD/m3", "XS": "g COD/m3", "XBH": "g COD/m3", "XI": "g COD/m3"}
    units |= dict.fromkeys(("SNH", "SND", "XND"), "g N/m3")
    origin = "BSM1's dry weather" if influent.official else "generated dry weather, for want of BSM1's file"
    figure, panels = bsm_env.time_panels(
        [f"{name}, {ASM1.meanings.get(name, 'flow')} ({unit})" for name, unit in units.items()],
        f"Fig. 4: influent characteristics, {origin}",
    )
    for name, panel in zip(units, panels, strict=True):
        panel.plot(influent.time, influent[name], lw=1)
    return figure


def _draw(profiles: dict[str, Any], title: str, names: list[str]) -> Any:
    units = {"KLa": "1/d", "co-state of SO": "kWh/d per g/m3"}
    figure, panels = bsm_env.time_panels(
        [f"{name} ({units.get(name, 'g/m3')})" for name in names], title, axis="position (m)"
    )
    for label, profile in profiles.items():
        curves = profile.states | {"KLa": profile.KLa, "co-state of SO": profile.costates["SO"]}
        for name, panel in zip(names, panels, strict=True):
            style = "--" if label == "boundary-value" else "-"
            panel.plot(profile.z, curves[name], style, label=f"{label}: {profile.energy:.0f} kWh/d")
    figure.legend(
        *panels[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=2 + (len(profiles) == 3),
        frameon=False,
        fontsize="small",
    )
    return figure
