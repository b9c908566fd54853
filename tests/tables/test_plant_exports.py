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


def test_a_load_is_never_guessed_to_be_a_concentration():
    with pytest.raises(InputError, match=r"'DCO \(kg/j\)': 'ignore'"):
        bsm_env.load_influent(export(**{"COD": None, "DCO (kg/j)": 7200}))
