from pathlib import Path

import pytest

import bsm_env
from bsm_env.plants import PLANTS

ASM3 = str(Path(__file__).parents[2] / "examples/asm3.toml")


def descriptions(plant, strategy="default"):
    offered = bsm_env.catalogue(plant, strategy)
    kinds = offered.targets, offered.signals, offered.states, offered.parameters
    return {name: each.description for kind in kinds for name, each in kind.items()}


@pytest.mark.parametrize("plant", [*PLANTS, ASM3])
def test_every_name_has_words_of_its_own(plant):
    words = descriptions(plant)
    assert [name for name, text in words.items() if not text] == []
    assert len(set(words.values())) == len(words)


def test_a_layer_is_told_from_a_digit_in_a_components_name():
    words = descriptions(ASM3)
    assert words["settler.SN210"] == "dissolved nitrogen gas in settler layer 10 from the top"
    assert words["settler.SN21"] == "dissolved nitrogen gas in settler layer 1 from the top"
    assert words["SO5_KLa5.Ti"] == "integral time of the loop SO5_KLa5"
