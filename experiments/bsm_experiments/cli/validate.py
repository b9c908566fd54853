"""``bsm validate``"""

import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument

from bsm_experiments.cli.options import (
    Exact,
    Json,
)
from bsm_experiments.cli.terminal import Figure, print_json, print_table, progress_bar, say

if TYPE_CHECKING:
    from bsm_experiments.validation import Comparison


def validate(
    only: Annotated[str, Argument(help="Run the cases whose names contain this, such as bsm1.")] = "",
    exact: Exact = False,
    as_json: Json = False,
) -> None:
    """Run each published case, and show it beside ours. Exits with 1 if one fails."""
    from bsm_controllers.errors import unknown_name
    from bsm_experiments import validation

    every_case = list(validation.cases(exact))
    chosen = [case for case in every_case if only in case.name]
    if not chosen:
        raise unknown_name("case", only, [case.name for case in every_case])
    compared, skipped = {}, {}
    with progress_bar("Validating") as progress:
        for done, case in enumerate(chosen):
            if missing := case.missing_files():
                skipped[case.name] = missing
            else:
                compared[case.name] = case.compare()
            progress((done + 1) / len(chosen))
    failed = [name for name, comparisons in compared.items() if not all(each.passed for each in comparisons)]

    origins = {case.name: case.origin for case in chosen}
    if as_json:
        cases = {name: {each.name: _as_dict(each) for each in found} for name, found in compared.items()}
        summary = {"format": 1, "passed": not failed, "failed": failed, "skipped": skipped}
        print_json(summary | {"origins": origins, "cases": cases})
        raise typer.Exit(1 if failed else 0)
    for name, comparisons in compared.items():
        print_table([name, origins[name], "ours", "error", "limit", ""], _worst_of_each_kind(comparisons))
    for name, missing in skipped.items():
        say(f"Skipped {name}: it needs the official {' and '.join(missing)}. See: bsm data")
    say("Each case shows its EQI and the worst figure under each tolerance. --json has them all.")
    say(f"{len(compared) - len(failed)} cases passed, {len(failed)} failed, {len(skipped)} skipped.", "bold")
    raise typer.Exit(1 if failed else 0)


def _worst_of_each_kind(comparisons: Sequence["Comparison"]) -> Iterator[list[Any]]:
    shown = [each for each in comparisons if each.name == "criteria.EQI"]
    for _, kind in itertools.groupby(comparisons, lambda each: each.tolerance):
        shown.append(max(kind, key=lambda each: each.error))
    for each in dict.fromkeys(shown):
        error, limit = (
            Figure(f"{100 * size:.2g} %" if each.tolerance.relative else f"{size:.2g}")
            for size in (each.error, each.tolerance.limit)
        )
        values = [Figure(f"{value:.8g}") for value in (each.published, each.ours)]
        yield [f"{each.name:<36}", *values, error, limit, "ok" if each.passed else "FAILED"]


def _as_dict(each: "Comparison") -> dict[str, Any]:
    return {
        "published": each.published,
        "ours": each.ours,
        "error": each.error,
        "limit": each.tolerance.limit,
        "relative": each.tolerance.relative,
        "passed": each.passed,
    }
