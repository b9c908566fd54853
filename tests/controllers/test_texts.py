"""Plant, strategy and study files as editors and web pages leave them."""

import tomllib
from pathlib import Path

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from bsm_controllers import load_strategy
from bsm_controllers.texts import plain_toml
from bsm_env import InputError, steady_state
from bsm_env.plants import get_plant
from bsm_experiments import Study


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("Северная станция", "cp1251"),
        ("北方污水处理厂", "gbk"),
        ("서울 하수처리장", "cp949"),
        ("Kläranlage Süd", "cp1252"),
        ("Oczyszczalnia Łódź", "cp1250"),
    ],
)
def test_a_code_page_is_guessed_and_said(name, page, tmp_path):
    (path := tmp_path / "plant.toml").write_bytes(f'base = "bsm1"\nname = "{name}"\n'.encode(page))
    with pytest.warns(UserWarning, match="is not UTF-8"):
        assert get_plant(path).name == name


def test_characters_that_only_look_right_are_taken_for_what_they_look_like(tmp_path):
    path, pasted = tmp_path / "file.toml", Path(__file__).with_name("plant-no-break-space.toml")
    assert "\xa0" in pasted.read_text("utf-8")
    assert steady_state(plant=pasted)["signals"]["tank_volume"] == pytest.approx(5999 - 1333 + 1800)
    path.write_text(
        "name = “a\xa0# b”\n[[loops]]\nsignal\u200b = \u2018tank2.SNO\u2019\n"
        'target = "Qc1"\nsetpoint = 1\nK = \u22122\nTi = 1\n',
        "utf-8",
    )
    assert (load_strategy(path).name, load_strategy(path).loops[0].K) == ("a\xa0# b", -2)
    path.write_text("controllers\u3000\uff1d [„default“\uff0c “abac”]", "utf-8")
    assert [each.name for each in Study.load(path).controllers] == ["default", "abac"]
    path.write_text('name = "mine”\n', "utf-8")
    with pytest.raises(InputError, match=r"right double quotation mark \(U\+201D\)"):
        load_strategy(path)


@given(st.dictionaries(*[st.text("a#'\"\\\n “”\xa0\u200b\u2212")] * 2), st.booleans())
def test_valid_toml_is_never_changed(table, multiline):
    text = tomli_w.dumps(table, multiline_strings=multiline) + "# “it's”\xa0\n"
    assert tomllib.loads(text) == table
    assert plain_toml(text) == text
