import json
import subprocess
import sys
import zipfile

import pytest

import bsm_env
from bsm_experiments import published


def test_help_imports_nothing_heavy():
    code = "import sys, bsm_experiments.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "casadi", "gymnasium", "bsm_env", "matplotlib"} & set(loaded)


def test_run_shows_the_published_values_only_beside_an_official_case(bsm, official_file):
    official_file("dry")
    assert "6123.0" in bsm("run").stdout
    assert "published" not in bsm("run", "--set", "Qr=20000").stdout


def test_json_has_every_published_key_and_nothing_else_is_printed(bsm, tmp_path):
    (tmp_path / "controllers.py").write_text(
        "print('loading')\nclass Mine:\n    def __call__(self, readings):\n        print('thinking')\n"
    )
    result = json.loads(
        bsm("run", "--controller", "controllers:Mine", "--influent", "synthetic-dry", "--json").stdout
    )
    figures = published.figures("bsm1")
    assert (
        dict(published.flatten(result)).keys()
        >= dict(published.flatten(figures["dynamic"]["closed_loop_noisy/dry"])).keys()
    )
    assert result["format"] == 1
    assert result["provenance"]["influent"]["name"] == "synthetic-dry"


def test_steady_takes_settings(bsm):
    state = json.loads(bsm("steady", "--set", "SO5_KLa5.setpoint=1.5", "--set", "Qw=300", "--json").stdout)
    assert (state["tank5"]["SO"], state["flows"]["Qw"]) == pytest.approx((1.5, 300))
    assert "13.524" in bsm("steady").stdout


def test_out_saves_the_run_and_never_overwrites_unasked(bsm, tmp_path):
    arguments = "run", "--influent", "synthetic-rain", "--window", "8:10", "--warmup", "none", "--out", "rain"
    bsm(*arguments)
    assert bsm_env.Result.load(tmp_path / "rain").provenance["window"] == [8, 10]
    assert "--force" in bsm(*arguments, "--seed", "1", status=2).stderr
    assert bsm_env.Result.load(tmp_path / "rain").provenance["seed"] == 0


def test_list_gives_units(bsm):
    lists = json.loads(bsm("list", "--json").stdout)
    uptake = {"name": "tank2.OUR", "unit": "g O2/m3/d", "low": 0, "high": 2000, "sensor": "D"}
    assert uptake | {"description": "oxygen uptake rate in tank 2"} in lists["signals"]
    assert "heterotrophic biomass in tank 3" in bsm("list", "states").stdout
    assert "92230" in bsm("list", "handles").stdout


def test_validate_reports_its_cases(bsm):
    assert "2 cases passed, 0 failed" in bsm("validate", "bsm1/steady").stdout


@pytest.mark.skipif(sys.platform != "linux", reason="moves the data folder with XDG_DATA_HOME")
def test_data_add_recognises_files_by_their_content(bsm, official_file, tmp_path):
    elsewhere = {"BSM_DATA": "", "XDG_DATA_HOME": str(tmp_path / "home")}
    message = bsm("run", "--influent", "rain", status=2, **elsewhere).stderr
    assert "wwtmodels/Benchmark-Simulation-Models" in message
    assert "synthetic-rain" in message
    with zipfile.ZipFile(tmp_path / "release.zip", "w") as archive:
        archive.write(official_file("rain"), f"../deep/storm{official_file('rain').suffix}")
        archive.writestr("dry.txt", "not a table")
    bsm("data", "add", "release.zip", **elsewhere)
    places = json.loads(bsm("data", "--json", **elsewhere).stdout)
    assert places["rain"].startswith(str(tmp_path / "home"))
    assert places["storm"] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run --plant bsm", "Did you mean"),
        ("run --set Qr", "NAME=NUMBER"),
        ("run --set Qr=nan", "finite"),
        ("run --window 7", "such as 7:14"),
        ("run --influent drie", "Did you mean 'dry'"),
        ("run --controller nowhere:thing", "Cannot import 'nowhere'"),
        ("run --seed x", "Invalid value"),
        ("list handels", "Did you mean 'handles'"),
        ("data add .", "holds none of the official files"),
    ],
)
def test_bad_input_exits_with_2(bsm, arguments, message):
    done = bsm(*arguments.split(), status=2)
    assert message in done.stderr
    assert done.stdout == ""
