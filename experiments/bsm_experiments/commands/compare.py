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

from bsm_controllers.files import read_text
from bsm_env.errors import InputError
from bsm_experiments.commands.terminal import print_json, print_table, progress_bar, say
from bsm_experiments.report.tables import leaderboard
from bsm_experiments.study import runner
from bsm_experiments.study.definition import Study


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
    for note in comparison.notes():
        print(note, file=sys.stderr)
    if as_json:
        summary = json.loads(comparison.summary.to_json(orient="records", double_precision=15))
        print_json({"format": 1, "new_runs": comparison.new_runs, "failed": failed, "summary": summary})
        return not failed
    if comparison.records:
        table = leaderboard(comparison, comparison.summary)[:60]
        print_table(list(table[0]), (list(row.values()) for row in table))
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
