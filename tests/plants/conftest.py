import pytest

from bsm_env.plants import get_plant


@pytest.fixture
def plant_from(tmp_path):
    def from_text(text, encoding="utf-8"):
        (tmp_path / "plant.toml").write_bytes(text.encode(encoding))
        return get_plant(tmp_path / "plant.toml")

    return from_text
