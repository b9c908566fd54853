"""Flags, error codes and units that plants' exports hold beside their values."""

import numpy as np
import pandas as pd
import pytest

import bsm_env
from bsm_env.errors import InputError

HOURS = pd.date_range("2024-03-13", periods=72, freq="h")
IS_BROKEN = np.arange(len(HOURS)) == 30


def export(**changes):
    columns = {"time": HOURS, "Q (m3/d)": 18000.0, "COD": 400.0, "NH4-N": 30.0} | changes
    return pd.DataFrame({heading: cells for heading, cells in columns.items() if cells is not None})


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("Validité", "Valide", "Invalide"),
        ("Questionable", False, True),
        ("valid", 1, 0),
        ("geldig", "ja", "nee"),
    ],
)
def test_a_flagged_value_is_a_gap(heading, good, bad):
    table = export(**{"NH4-N": np.where(IS_BROKEN, 0, 30), heading: np.where(IS_BROKEN, bad, good)})
    with pytest.warns(UserWarning):
        assert bsm_env.load_influent(table)["SNH"] == pytest.approx(30)


@pytest.mark.parametrize(("heading", "usual"), [("NH4-N", 30), ("Q (m3/d)", 18000), ("COD", 400)])
def test_an_error_code_is_doubted_with_its_place(heading, usual):
    with pytest.warns(UserWarning) as doubts:
        bsm_env.load_influent(export(**{heading: np.where(IS_BROKEN, 999_999, usual)}))
    assert any(f"({heading}): 999999 is over 20 times" in str(each.message) for each in doubts)


def test_the_largest_float_is_no_concentration():
    with pytest.raises(InputError, match=r"NH4-N.*more than water weighs"):
        bsm_env.load_influent(export(**{"NH4-N": np.where(IS_BROKEN, 3.4e38, 30)}))


def test_rows_from_points_with_unknown_codes_are_doubted():
    with pytest.warns(UserWarning, match="mixes rows from A3, A4"):
        bsm_env.load_influent(export(Point=["A3", "A4"] * 36))


@pytest.mark.parametrize(
    "changes",
    [
        {"NH4-N": None, "NH4 (mg NH4/L)": 38.63},
        {"NH4-N": None, "Ammonium (mg/L as NH4)": 38.63},
        {"Q (m3/d)": None, "Q (m3/15min)": 187.5},
        {"COD": None, "CODcr (mg/L)": 400},
    ],
)
def test_other_units_and_names_give_the_same_influent(changes):
    found, expected = (bsm_env.load_influent(each) for each in (export(**changes), export()))
    np.testing.assert_allclose(found.values, expected.values, rtol=1e-3)


def test_a_quantity_after_an_instruments_tag_is_read_with_a_doubt():
    with pytest.warns(UserWarning, match="AT103 NH4.*by its last word"):
        assert bsm_env.load_influent(export(**{"NH4-N": None, "AT103 NH4": 35}))["SNH"] == pytest.approx(35)


@pytest.mark.parametrize(
    ("heading", "per_kg_a_day"),
    [
        ("DCO (kg/j)", 1),
        ("COD load (kg/d)", 1),
        ("CSB-Fracht [kg/h]", 1 / 24),
        ("COD (kg COD/d)", 1),
        ("COD (lb/d)", 2.20462),
    ],
)
def test_a_load_is_divided_by_the_flow(heading, per_kg_a_day):
    flow = np.linspace(12_000, 24_000, len(HOURS))
    table = export(**{"Q (m3/d)": flow, "COD": None, heading: 7200 * per_kg_a_day})
    influent = bsm_env.load_influent(table)
    assert sum(influent[name] for name in influent.COD_COLUMNS) * flow == pytest.approx(7.2e6, rel=1e-5)


def test_a_day_s_load_is_divided_by_that_day_s_flow():
    daily = np.where(HOURS.hour == 6, 540, np.nan)
    table = export(
        **{"Q (m3/d)": np.where(HOURS.hour < 12, 9000, 27_000), "NH4-N": None, "NH4 (kg/d)": daily}
    )
    with pytest.warns(UserWarning):
        assert bsm_env.load_influent(table).mean("SNH") == pytest.approx(30)


def test_a_load_without_flow_is_a_gap():
    table = export(**{"Q (m3/d)": np.where(IS_BROKEN, 0, 18_000), "NH4-N": None, "NH4 (kg/d)": 540})
    with pytest.warns(UserWarning, match="a gap was interpolated"):
        assert bsm_env.load_influent(table)["SNH"] == pytest.approx(30)
    with pytest.raises(InputError, match="the flow is zero"):
        bsm_env.load_influent(table.assign(**{"Q (m3/d)": 0}))


@pytest.mark.parametrize("heading", ["Effluent flow (m3/d)", "Q_out", "Q Ablauf", "RAS flow"])
def test_a_flow_from_elsewhere_is_suggested_as_such(heading):
    with pytest.raises(InputError, match="is marked as effluent, or as inside the plant"):
        bsm_env.load_influent(export(**{"Q (m3/d)": None, heading: 18_000}))


@pytest.mark.parametrize(
    ("means", "message"),
    [
        ({"COD": 420_000}, "more than any sewage has"),
        ({"NH4": 35_000}, "more than any sewage has"),
        ({"alkalinity": 350}, "in mol/m3"),
        ({"T": 288}, "in °C"),
        ({"NH4": 50, "TKN": 30}, "is part of TKN"),
        ({"PO4": 9, "TP": 5}, "is part of TP"),
        ({"NH4": 30, "SNH": 35}, "gives SNH twice"),
    ],
)
def test_an_absurd_mean_is_refused(means, message):
    with pytest.raises(InputError, match=message):
        bsm_env.load_influent(export(**{"COD": None, "NH4-N": None}), concentrations=means)


@pytest.mark.parametrize("means", [{"COD": 0.42}, {"COD": 4200}, {"NH4": 350}, {"T": 55}])
def test_an_unusual_mean_is_doubted(means):
    with pytest.warns(UserWarning):
        influent = bsm_env.load_influent(export(**{"COD": None, "NH4-N": None}), concentrations=means)
    assert any("unusual for sewage" in doubt for doubt in influent.doubts)


def test_saving_says_where_a_folder_or_a_file_is_in_the_way(tmp_path):
    influent = bsm_env.load_influent(export().iloc[:2])
    result = bsm_env.evaluate("open-loop", influent=influent, warmup="none")
    for saved, name in (influent, "a.csv"), (result, "a.npz"):
        (tmp_path / name).mkdir()
        with pytest.raises(InputError, match="is a folder"):
            saved.save(tmp_path / name)
        saved.save(file := tmp_path / name / name)
        with pytest.raises(InputError, match="is a file"):
            saved.save(file / "deeper" / name)
