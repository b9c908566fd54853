"""Results in the files and figures that users work with."""

import codecs
import dataclasses
import io
import shutil
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib import font_manager

import bsm_env
from bsm_controllers.spreadsheets import csv_bytes
from bsm_env import InputError, Result

RELEASED = Path(__file__).parents[1] / "released/1/result.npz"
WHOLE = [".npz", ".mat", ".XLSX", ".json", ".parquet"]


@pytest.fixture(scope="module")
def result():
    influent = dataclasses.replace(bsm_env.generate_influent(0.25), name="=北方污水厂 Северная")
    return bsm_env.evaluate(influent=influent, warmup="none")


@pytest.mark.parametrize("ending", WHOLE)
def test_a_saved_result_opens_again_and_a_cut_one_is_refused(result, ending, tmp_path):
    result.save(path := tmp_path / f"run{ending}")
    again = Result.load(path)
    assert (again.to_dict(), again.units) == (result.to_dict(), result.units)
    pd.testing.assert_frame_equal(again.to_dataframe(), result.to_dataframe(), rtol=1e-14)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="damaged"):
        Result.load(path)


@pytest.mark.parametrize(
    ("ending", "read"),
    [
        ("csv", pd.read_csv),
        ("xlsx", lambda path: pd.read_excel(path, engine="openpyxl")),
        ("parquet", pd.read_parquet),
    ],
)
def test_tables_have_a_unit_in_every_heading(result, ending, read, tmp_path):
    result.save(path := tmp_path / f"run.{ending}")
    table = read(path)
    assert table.columns[0] == "time (d)"
    assert [name for name in table if not name.endswith(")")] == []
    assert {"EQI (kg PU/d)", "total.AE (kWh)", "tank5.SO.reading (g O2/m3)"} <= set(table)
    np.testing.assert_allclose(table["effluent.SNH (g N/m3)"], result.series["effluent.SNH"], rtol=1e-11)


def test_a_workbook_has_the_scores_and_no_formula(result, tmp_path):
    result.save(tmp_path / "run.xlsx")
    book = openpyxl.load_workbook(tmp_path / "run.xlsx")
    assert ("criteria.EQI", pytest.approx(result.criteria["EQI"]), "kg PU/d") in list(book["scores"].values)
    assert ("influent.name", "=北方污水厂 Северная") in list(book["run"].values)
    assert {cell.data_type for row in book["run"] for cell in row} <= {"s", "n", "b"}


def test_an_unknown_ending_is_refused(result, tmp_path):
    with pytest.raises(InputError, match=r"'\.xls'.*\.xlsx"):
        result.save(tmp_path / "run.xls")
    with pytest.raises(InputError, match=r"\.mat"):
        bsm_env.save_linear(None, tmp_path / "model.csv")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", ["x.mat", "x.xlsx", "x.csv", "x.json", "x.dat"])
def test_a_released_archive_opens_under_any_name(name, tmp_path):
    assert Result.load(shutil.copy(RELEASED, tmp_path / name)).criteria == Result.load(RELEASED).criteria


def test_csv_has_the_mark_only_where_excel_needs_it_and_no_formula(tmp_path):
    assert csv_bytes(pd.DataFrame({"a": [-1.5]}), 8).split() == [b"a", b"-1.5"]
    content = csv_bytes(pd.DataFrame({"Ü": ["=1+1", "北"], "@b": [-1, 2]}), 8)
    assert content.startswith(codecs.BOM_UTF8)
    assert pd.read_csv(io.BytesIO(content)).to_dict("list") == {"Ü": ["'=1+1", "北"], "'@b": [-1, 2]}
    (influent := bsm_env.generate_influent(1)).save(path := tmp_path / "day.csv")
    assert path.read_bytes().startswith(codecs.BOM_UTF8)  # for °C
    np.testing.assert_allclose(bsm_env.load_influent(path).values, influent.values, rtol=1e-9)


def test_figures_draw_chinese_and_cyrillic_names(result):
    if not any(
        font_manager.get_font(path).get_char_index(ord("北")) for path in font_manager.findSystemFonts()
    ):
        pytest.skip("needs a Chinese font")
    bars = bsm_env.new_figure(4, 2, on_screen=False)
    bars.subplots().barh(["控制器", "Регулятор"], [1, 2], label="出水")
    bars.legend()
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # Matplotlib warns of each letter that it lacks
        for figure, kind in (result.plot(["effluent.SNH"]), "png"), (bars, "svg"), (bars, "pdf"):
            figure.savefig(content := io.BytesIO(), format=kind)
            assert b"LastResort" not in content.getvalue()
