"""A damaged runs.sqlite loses only what cannot be read."""

import contextlib
import shutil
import sqlite3
import zlib

import pytest

import bsm_env
from bsm_experiments import Study, compare
from bsm_experiments.study.store import Store

RUNS = 12


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    bsm_env.generate_influent(0.25).save(folder / "day.csv")
    study = Study(controllers=["default"], influents=[folder / "day.csv"], warmup="none", seeds=RUNS)
    return study, compare(study, folder / "out", workers=1), folder / "out/runs.sqlite"


def packed_results(path):
    with contextlib.closing(sqlite3.connect(path)) as database:
        return dict(database.execute("SELECT key, result FROM runs"))


@pytest.mark.parametrize(
    ("damage", "least"),
    [
        (lambda content: content[:-100], RUNS - 1),
        (lambda content: content[: len(content) * 3 // 4], 4),
        (lambda content: bytes(200) + content[200:], RUNS),
        (lambda content: content[:-12288] + b"\xff" * 4096 + content[-8192:], RUNS - 2),
        (lambda content: content[:-900] + b"??" + content[-898:], RUNS - 1),
        (lambda content: b"not a database", 0),
    ],
)
def test_every_readable_run_is_kept_and_so_is_the_file(finished, damage, least, tmp_path):
    study, _, whole = finished
    (path := tmp_path / "runs.sqlite").write_bytes(damaged := damage(whole.read_bytes()))
    with pytest.warns(bsm_env.BenchmarkWarning, match="was damaged"):
        Store(tmp_path, study.name, force=False).close()
    kept = packed_results(path)
    assert kept.items() <= packed_results(whole).items()
    assert len(kept) >= least
    assert [each.read_bytes() for each in tmp_path.glob("runs.damaged-*")] == [damaged]


def test_the_study_runs_again_only_what_was_lost(finished, tmp_path):
    study, before, whole = finished
    with contextlib.closing(sqlite3.connect(shutil.copy(whole, tmp_path))) as database, database:
        database.execute("UPDATE runs SET result = ? WHERE rowid = 3", (zlib.compress(b'{"format": 1}'),))
        database.execute("UPDATE runs SET series = substr(series, 1, 500) WHERE series IS NOT NULL")
    with pytest.warns(bsm_env.BenchmarkWarning, match="was damaged"):
        after = compare(study, tmp_path, workers=1)
    assert after.new_runs == 1
    assert list(after.runs["EQI"]) == pytest.approx(list(before.runs["EQI"]), rel=1e-9)
