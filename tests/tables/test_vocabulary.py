"""The reader serves any kind of table: here electricity prices."""

import pytest

from bsm_env import InputError
from bsm_env.tables.options import Options
from bsm_env.tables.table import read_table
from bsm_env.tables.vocabulary import Quantity, Vocabulary

PRICE = Quantity("preis", "EUR/MWh", {"eur/mwh": 1, "ct/kwh": 10}, "EUR/MWh or ct/kWh", may_be_negative=True)
PRICES = Vocabulary(
    subject="prices",
    main_column="price",
    quantities={"price": PRICE},
    function="load_prices",
    command="prices",
    usual_names=("time", "price"),
)


def read(path, content):
    path.write_text(content)
    return read_table(path, PRICES, Options(), lambda header: header.columns)


def test_prices_come_in_their_unit_and_may_be_negative(tmp_path):
    content = (
        "Zeit;Preis [ct/kWh];COD\n31.01.2024 00:00;8,5;x\n31.01.2024 06:00;-1,2;x\n31.01.2024 12:00;3;x\n"
    )
    table = read(tmp_path / "prices.csv", content)
    assert table.days.tolist() == [0, 0.25, 0.5]
    assert {name: each.tolist() for name, each in table.values.items()} == {"price": [85, -12, 30]}
    assert "Not used: COD." in table.notes


@pytest.mark.parametrize(
    "content",
    ["t,price (mg/L)\n0,1\n1,2\n", "a,b\n0,1\n1,2\n", "0,1\n1,2\n", "t;price\n0;1,234\n1;2,345\n"],
)
def test_refusals_speak_of_prices_alone(content, tmp_path):
    with pytest.raises(InputError, match="load_prices") as refusal:
        read(tmp_path / "a.csv", content)
    assert "influent" not in str(refusal.value)
