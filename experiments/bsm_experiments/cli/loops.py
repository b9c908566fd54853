"""``bsm loops``"""

import itertools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bsm_experiments.cli.options import Force, Json
from bsm_experiments.cli.terminal import Figure, print_json, print_table, progress_bar, say

if TYPE_CHECKING:
    from bsm_experiments.loop_study import Finding

_PLANTS = ["bsm1", "bsm2", "pilot"]
_STRATEGIES = ["do", "our-return", "our-air", "our-air-balance", "nitrate-recycle", "nitrate-carbon"]
_HEADER = ["plant", "strategy", "K", "Ti (d)", "Ms", "IAE", "frozen", "best constant", "draws won", "EQI", ""]


def loops(
    strategies: Annotated[
        list[str] | None,
        Argument(help="Names or files. The last PI loop of each is tuned. By default the classical loops."),
    ] = None,
    plants: Annotated[
        list[str] | None,
        Option("--plant", help="A name or a file; may be repeated. By default bsm1, bsm2 and pilot."),
    ] = None,
    candidates: Annotated[int, Option(help="How many gains to simulate for each loop.")] = 32,
    out: Annotated[Path | None, Option(metavar="DIR", help="For the tuned strategies' files.")] = None,
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Tune loops on generated weather, and set each against a frozen handle on unseen weather."""
    import bsm_env
    from bsm_controllers import Strategy, save_strategy
    from bsm_env.plants import Plant, get_plant
    from bsm_experiments import loop_study
    from bsm_experiments.cli import arguments

    cases: dict[tuple[str, str], tuple[Plant, Strategy]] = {}
    for plant, name in itertools.product(map(get_plant, plants or _PLANTS), strategies or _STRATEGIES):
        strategy = bsm_env.get_strategy(name, plant)
        loop_study.last_loop(strategy)  # refuses a strategy without one before the long part
        if cases.setdefault((plant.name, strategy.name), (plant, strategy)) != (plant, strategy):
            raise bsm_env.InputError(f"Two cases are called {strategy.name} on {plant.name}. Rename one.")
    paths = {key: out / f"{'-'.join(key)}.toml" for key in cases} if out else {}
    arguments.check_outputs(paths.values(), force)
    found = {}
    with progress_bar("Tuning") as progress:
        for key, case in cases.items():
            found[key] = loop_study.examine(*case, candidates)
            if paths:
                save_strategy(found[key].strategy, paths[key])
            progress(len(found) / len(cases))
    if as_json:
        rows = [{"plant": plant, "strategy": name, **each.as_dict()} for (plant, name), each in found.items()]
        print_json({"format": 1, "loops": rows})
        return
    print_table(_HEADER, ([*key, *_cells(each)] for key, each in found.items()))
    say(
        "Ms is the peak sensitivity at the worst load. IAE, frozen and best constant are IAEs over an unseen week."
    )
    say("Draws won and EQI are against the frozen handle. docs/loops.md has the method.")
    for (plant_name, name), each in found.items():
        for doubt in each.warnings:
            say(f"{name} on {plant_name}: {doubt}")


def _cells(found: "Finding") -> list[str]:
    tuned, frozen = found.tuned, found.frozen
    won = sum(ours < other for ours, other in zip(tuned.IAE_by_draw, frozen.IAE_by_draw, strict=True))
    gains = (f"{float(f'{value:.3g}'):g}" for value in (found.loop.K, found.loop.Ti))
    errors = (f"{score.IAE:.{0 if score.IAE > 100 else 2}f}" for score in (tuned, frozen, found.best_frozen))
    against = f"{won} of {len(tuned.IAE_by_draw)}", f"{tuned.EQI / frozen.EQI - 1:+.1%}"
    return [*map(Figure, (*gains, f"{found.peak_sensitivity:.2f}", *errors, *against)), found.verdict]
