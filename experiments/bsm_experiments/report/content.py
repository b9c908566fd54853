"""What a report is made of: a row for each run, and their statistics."""

import functools
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bsm_env import Result

if TYPE_CHECKING:
    import pandas as pd

SCENARIO = ["plant", "influent", "sensors"]
_SHOWN = ("influent.Q", "effluent.SNH", "effluent.TN", "effluent.TSS", "AE")


def series_to_show(result: Result) -> dict[str, Any]:
    first, last = (round(96 * day) for day in result.provenance["window"])
    return {name: result.series[name][first : last + 1].astype(np.float32) for name in _SHOWN}


@dataclass(frozen=True)
class Record:
    """One run. ``details`` is kept only for the runs whose series are shown."""

    row: dict[str, Any]
    swept: tuple[str, ...]
    details: dict[str, Any] | None

    @classmethod
    def of(
        cls,
        place: Mapping[str, str],
        seed: int,
        swept: Mapping[str, float],
        drawn: Mapping[str, float],
        result: Mapping[str, Any],
        series: dict[str, Any] | None,
    ) -> "Record":
        controller = result["provenance"]["controller"]
        row = {**place, **swept, "seed": seed, **drawn, **result["criteria"]}
        row |= {f"{name} over %": each["percent"] for name, each in result["violations"].items()}
        for loop, figures in result["controllers"].items():
            row |= {f"{loop}.{name}": figures[name] for name in ("IAE", "e_max", "du_std")}
        flags = {"true states": controller["sees_true_states"], "the future": controller["sees_future"]}
        fixed = [name for name in controller["settings"] if "." not in name]
        row |= {
            "handles": " ".join(
                [*(name for name in controller["moves"] if "." not in name), *(f"({name})" for name in fixed)]
            ),
            "reads": " ".join(
                name for name in controller["reads"] if not name.endswith((".command", ".setpoint"))
            ),
            "sees": ", ".join(name for name, is_set in flags.items() if is_set),
            "fallbacks": controller["counts"].get("fallbacks", 0),
            "valid": result["valid"],
            "warnings": " ".join(result["warnings"]),
        }
        return cls(row, tuple(swept), series and {**result, "series": series})


@dataclass(frozen=True)
class Failure:
    place: Mapping[str, Any]
    seed: int
    error: str


@dataclass(frozen=True)
class Comparison:
    """What `compare` has found.

    Attributes:
        failures: the runs that raised or hung. Running the study again tries them again.
        new_runs: how many were not stored already.
    """

    name: str
    baseline: str
    records: Sequence[Record]
    failures: Sequence[Failure]
    new_runs: int
    metric: str = "EQI"
    command: str = ""

    @classmethod
    def of_one(cls, result: Result) -> "Comparison":
        run = result.provenance
        name = run["controller"]["name"]
        place = {
            "plant": run["plant"],
            "influent": run["influent"]["name"],
            "sensors": run["sensors"],
            "controller": name,
        }
        record = Record.of(place, run["seed"], {}, {}, result.to_dict(), series_to_show(result))
        return cls(f"{name} on {run['plant']}", name, [record], [], 1, command=run.get("command", ""))

    @property
    def swept(self) -> list[str]:
        return list(self.records[0].swept) if self.records else []

    @functools.cached_property
    def runs(self) -> "pd.DataFrame":
        """A row for each run."""
        import pandas as pd

        return pd.DataFrame([record.row for record in self.records])

    @functools.cached_property
    def summary(self) -> "pd.DataFrame":
        """A row for each controller in each case: means, 95 % intervals, paired differences and worst cases."""
        import pandas as pd

        if not self.records:
            return pd.DataFrame()
        case, runs = [*SCENARIO, *self.swept], self.runs
        baseline = runs[runs["controller"] == self.baseline][[*case, "seed", "EQI", "OCI"]]
        runs = runs.merge(baseline, "left", [*case, "seed"], suffixes=("", " of baseline"))
        numbers = (
            runs.loc[:, "IQI":].select_dtypes("number").columns.drop(["EQI of baseline", "OCI of baseline"])
        )
        rows, failed = (
            [],
            Counter(tuple(each.place[key] for key in (*case, "controller")) for each in self.failures),
        )
        for keys, group in runs.groupby([*case, "controller"], sort=False):
            row = dict(zip([*case, "controller"], keys, strict=True)) | {"runs": len(group)}
            row |= {"failed runs": failed[keys], "invalid runs": int((~group["valid"]).sum())}
            for index in ("EQI", "OCI"):
                change = 100 * (group[index] / group[f"{index} of baseline"] - 1).dropna()
                row |= {
                    index: group[index].mean(),
                    f"{index} ±": _interval(group[index]),
                    f"{index} worst": group[index].max(),
                }
                row |= {f"{index} change %": change.mean(), f"{index} change % ±": _interval(change)}
            row |= group[numbers].mean().to_dict()
            row |= {f"{name} worst": group[name].max() for name in numbers if name.endswith("over %")}
            row |= {name: max(group[name], key=len) for name in ("handles", "reads", "sees")}
            rows.append(row | {"runs with warnings": int((group["warnings"] != "").sum())})
        return pd.DataFrame(rows)

    def notes(self) -> list[str]:
        """What a reader of the tables must know: the runs that failed, and each controller's first warning."""
        failed = Counter((each.place["controller"], each.error) for each in self.failures)
        notes = [
            f"Failed: {_runs(count)} of {name}: {error}" for (name, error), count in failed.most_common(20)
        ]
        warned: dict[str, list[str]] = defaultdict(list)
        for record in self.records:
            warned[record.row["controller"]] += [record.row["warnings"]] * bool(record.row["warnings"])
        return notes + [
            f"Warning in {_runs(len(texts))} of {name}: {texts[0]}" for name, texts in warned.items() if texts
        ]

    def write(self, folder: Path) -> None:
        from bsm_experiments.report import page, tables

        tables.write(self, folder)
        page.write(self, folder / "report.html", figures_in=folder / "figures")


def _runs(count: int) -> str:
    return f"{count} run{'s' * (count > 1)}"


def _interval(values: Any) -> float:
    """Half the width of the 95 % confidence interval of the mean."""
    from scipy.special import stdtrit

    return float(stdtrit(len(values) - 1, 0.975) * values.sem()) if len(values) > 1 else float("nan")
