"""``bsm compare``"""

import dataclasses
import json
import re
import shlex
import sys
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bsm_controllers.errors import InputError
from bsm_controllers.files import read_text
from bsm_experiments.commands.terminal import print_json, print_wide_table, progress_bar, say
from bsm_experiments.report.leaderboard import LEGEND, in_two_tables, verdict
from bsm_experiments.report.records import SCENARIO
from bsm_experiments.study import runner
from bsm_experiments.study.definition import Study

_MOST_ROWS = 60


def compare(
    controllers: Sequence[str], choices: dict[str, Any], out: Path | None, as_json: bool, **options: Any
) -> bool:
    """Returns whether every run finished."""
    if len(controllers) == 1 and _is_study(controllers[0]):
        study = Study.load(controllers[0])
    else:
        study = Study(controllers=controllers, name=" vs ".join(controllers))
    study = dataclasses.replace(study, **{key: value for key, value in choices.items() if value is not None})
    out = out or Path("results", re.sub(r"[^A-Za-z0-9]+", "-", study.name).strip("-")[:60] or "study")
    with progress_bar("Running") as progress:
        comparison = runner.compare(
            study, out, command=shlex.join(["bsm", *sys.argv[1:]]), progress=progress, **options
        )

    failed = len(comparison.failures)
    if comparison.records and not as_json:
        for scenario, rows in comparison.summary.groupby(SCENARIO, sort=False):
            say("{}, {} influent, {} sensors".format(*scenario), "bold")
            say()
            for table in in_two_tables(comparison, rows, _MOST_ROWS):
                print_wide_table(table, keys=["rank", "controller", *comparison.swept])
            if len(rows) > _MOST_ROWS:
                say("summary.csv has the other rows.\n")
            if text := verdict(comparison, rows):
                say(f"{text}\n")
        say(LEGEND, "dim")
    for note in comparison.notes():
        print(note, file=sys.stderr)
    if as_json:
        print_json(
            {
                "format": 1,
                "new_runs": comparison.new_runs,
                "failed": failed,
                "weights": dataclasses.asdict(comparison.weights),
                "notes": [dataclasses.asdict(note) for note in comparison.remarks],
                "summary": json.loads(comparison.summary.to_json(orient="records", double_precision=15)),
            }
        )
        return not failed
    stored = len(comparison.records) + failed - comparison.new_runs
    say(f"Ran {comparison.new_runs}, and reused {stored}. Open {out / 'report.html'}")
    return not failed


def _is_study(text: str) -> bool:
    """A strategy file is TOML too, but has no controllers."""
    if not text.lower().endswith(".toml"):
        return False
    try:
        keys = tomllib.loads(read_text(text)).keys()
    except (InputError, tomllib.TOMLDecodeError):
        return True
    return "controllers" in keys or not {"loops", "settings"} & keys
