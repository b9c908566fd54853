"""``bsm tune``"""

import math
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import bsm_env
from bsm_controllers import save_strategy
from bsm_controllers.errors import InputError
from bsm_env.analysis.bench import Performance
from bsm_experiments.commands import arguments
from bsm_experiments.commands.terminal import print_json, print_table, progress_bar, say
from bsm_experiments.controllers import load_controller


def tune(
    loop: str | None,
    controller: str,
    vary: Sequence[str] | None,
    out: Path,
    as_json: bool,
    force: bool,
    **options: Any,
) -> None:
    if out.suffix.lower() != ".toml":
        raise InputError(f"The strategy file {out} must end in .toml.")
    if out.resolve() == Path(options["plant"]).resolve():
        raise InputError(f"{out} is the plant's file. Give the strategy another name with --out.")
    map_path, bode_path = (out.with_name(f"{out.stem}-{name}.png") for name in ("map", "bode"))
    arguments.check_outputs([out, map_path, bode_path], force)
    with progress_bar("Tuning") as progress:
        tuned = bsm_env.tune(
            loop,
            controller=load_controller(controller),
            vary=_bounds(vary),
            progress=progress,
            **options,
        )
    save_strategy(tuned.strategy, out)
    figures = {}
    if tuned.candidates and len(tuned.candidates.settings) > 1:
        figures[map_path] = tuned.plot()
    if tuned.after.margins:
        figures[bode_path] = tuned.after.margins.bode()
    for path, figure in figures.items():
        figure.savefig(path, dpi=120)

    before, after = _figures(tuned.before), _figures(tuned.after)
    if as_json:
        print_json(
            {"format": 1, "before": before, "after": after, "process": tuned.process and vars(tuned.process)}
        )
        return
    if process := tuned.process:
        say(
            f"Step test: gain {process.gain:.4g}, time constant {process.tau:.3g} d ({1440 * process.tau:.1f} min), "
            f"delay {process.delay:.3g} d ({1440 * process.delay:.1f} min)\n"
        )
    units = {name: " (d)" * name.endswith((".Ti", ".Tt")) for name in before}
    print_table(["", "before", "after"], ([name + units[name], before[name], after[name]] for name in before))
    say(
        f"Scores are means on {', '.join(tuned.influents)}, over noise that the tuning has not seen. "
        "Margins hold at the steady state."
    )
    again = [
        "bsm",
        "run",
        "--plant",
        options["plant"],
        "--controller",
        str(out),
        "--sensors",
        options["sensors"],
    ]
    kept = {*tuned.strategy.settings, *(loop.name for loop in tuned.strategy.loops)}
    for name, value in options["settings"].items():
        again += ["--set", f"{name}={value:g}"] * kept.isdisjoint({name, name.partition(".")[0]})
    say(f"Wrote {', '.join(map(str, [out, *figures]))}. Score it on the plant's usual influent:")
    say(shlex.join(again))


def _bounds(texts: Sequence[str] | None) -> dict[str, tuple[float, float]]:
    bounds = {}
    for text in texts or ():
        name, _, span = text.partition("=")
        try:
            low, high = map(float, span.split(":"))
        except ValueError:
            raise InputError(f"--vary takes NAME=LOW:HIGH, such as Qr=10000:36000, not {text!r}.") from None
        bounds[name.strip()] = low, high
    return bounds


def _figures(performance: Performance) -> dict[str, Any]:
    figures: dict[str, Any] = {**performance.settings, "EQI": performance.EQI, "OCI": performance.OCI}
    if margins := performance.margins:
        figures |= {
            "IAE": performance.IAE,
            "movement": performance.movement,
            "stable": "yes" if margins.stable else "NO",
        }
        sizes = {
            "gain margin": margins.gain,
            "phase margin (deg)": margins.phase,
            "peak sensitivity": margins.peak_sensitivity,
        }
        figures |= {
            name: size if margins.stable and math.isfinite(size) else None for name, size in sizes.items()
        }
    return figures
