"""Holding tanks, and an interface for each sludge."""

import dataclasses
import warnings

import numpy as np
import pytest
from scipy.integrate import simpson

import bsm_env
from bsm_controllers import Schedule, Strategy
from bsm_env import InputError
from bsm_env.plants import get_plant

TANKS = """
base = "bsm2"
equalisation = { V = 6000 }
[sludge_storage]
primary = { V = 300, Q = 200 }
secondary = { V = 100, Q = 10, Q_max = 100 }
digested = { V = 400, Q = 250 }
"""
SOURCES = {
    "equalisation": "influent",
    "primary_storage": "primary_underflow",
    "secondary_storage": "thickener_underflow",
    "digested_storage": "digester_output",
}


@pytest.fixture
def plant(tmp_path):
    def read(text):
        (tmp_path / "plant.toml").write_text(text)
        return get_plant(tmp_path / "plant.toml")

    return read


def run(*arguments, **options):
    with warnings.catch_warnings(action="ignore"):
        return bsm_env.evaluate(*arguments, warmup="none", **options)


def test_at_rest_the_tanks_change_nothing_but_the_pumping(plant):
    usual, state = bsm_env.steady_state(plant="bsm2"), bsm_env.steady_state(plant=plant(TANKS))
    for stream in "effluent", "sludge_cake":
        assert state[stream] == pytest.approx(usual[stream], rel=1e-4, abs=1e-6)
    assert 30 < state["primary_storage"]["volume"] < 45  # its pump is stronger than its feed
    assert 95 < state["secondary_storage"]["volume"] < 100  # and this one's weaker
    pumped = 10 + sum(state[tank]["Q"] for tank in SOURCES if tank != "secondary_storage")
    assert state["criteria"]["PE"] - usual["criteria"]["PE"] == pytest.approx(0.004 * pumped, rel=1e-3)


def test_tanks_conserve_water_and_matter_and_their_sludge_is_in_stock(plant):
    pumps = {"Qequalisation": 15_000, "Qprimary": 20, "Qsecondary": 80, "Qdigested": 0}
    changes = Strategy([Schedule(name, {0: flow}, period=364) for name, flow in pumps.items()])
    ours = plant(TANKS)
    names = list(bsm_env.catalogue(ours, changes).signals)
    result = run(changes, plant=ours, influent=bsm_env.generate_influent(2), record=names)
    s = result.series
    for tank, source in SOURCES.items():
        assert np.ptp(s[f"{tank}.volume"]) > 50
        for label in None, "COD", "TN":
            inside, fed = (s[f"{place}.{label}"] if label else 1 for place in (tank, source))
            came = simpson(s[f"{source}.Q"] * fed, x=s["time"])
            left = simpson(s[f"{tank}.Q"] * inside, x=s["time"])
            held = s[f"{tank}.volume"] * inside
            assert held[-1] - held[0] == pytest.approx(came - left, abs=3e-3 * came), (tank, label)
    assert any("digested_storage tank went from" in text for text in result.warnings)


def test_holding_sludge_back_does_not_lower_the_sludge_production(plant):
    ours = plant('base = "bsm2"\n[sludge_storage.digested]\nV = 1000\nQ = 400')
    options = {"plant": ours, "influent": bsm_env.generate_influent(2)}
    passing, holding = (
        run(Strategy([Schedule("Qdigested", {0: flow}, period=364)]), **options) for flow in (400, 0)
    )
    assert holding.series["total.sludge_disposed"][-1] < 0.01 * passing.series["total.sludge_disposed"][-1]
    # The only saving is real: no nitrifiers grow on the ammonium that stays in the tank.
    s = holding.series
    ammonium = np.ptp(s["digested_storage.volume"]) * 1.5 / 2  # kg N/d, at 1.5 kg N/m3
    assert holding.whole_run["SP"] == pytest.approx(passing.whole_run["SP"], abs=0.24 * ammonium)
    assert any("but not its treatment" in text for text in holding.warnings)


def test_equalisation_takes_the_peaks_off_any_plant(plant):
    options = {"influent": bsm_env.generate_influent(2)}
    usual, even = run(**options), run(plant=plant('base = "bsm1"\n[equalisation]\nV = 8000'), **options)
    assert even.series["equalisation.Q"].max() == pytest.approx(1.1 * 18_446)
    assert even.series["effluent.SNH"].max() < 0.8 * usual.series["effluent.SNH"].max()
    assert even.criteria["IQI"] == pytest.approx(usual.criteria["IQI"])


@pytest.mark.parametrize(
    ("text", "share"),
    [
        ("[interface.primary]\nlipids_of_XS = 0.3\n[interface.secondary]\n", "degradable_in_digester"),
        ('[interface]\nkind = "copp2003"\n[interface.secondary]\n', "inert_in_digester"),
    ],
)
def test_each_sludge_has_its_own_interface_and_COD_is_conserved(plant, text, share):
    ours = plant(f'base = "bsm2"\n{text}{share} = 0.5')
    state = bsm_env.steady_state(plant=ours)
    fed, left, digester = state["digester_feed"], state["digester_output"], state["digester"]
    gas = 1000 * (4 * digester["CH4"] + 8 * digester["H2"]) + 1000 * digester["S_ch4"] * fed["Q"]
    removed = fed["Q"] * (fed["COD"] - fed["SO"] - 2.86 * fed["SNO"] - left["COD"])
    assert removed == pytest.approx(gas, rel=1e-4)
    assert left["TKN"] == pytest.approx(fed["TKN"], rel=1e-4)

    sheet = ours.flowsheet
    swapped = dataclasses.replace(
        sheet, primary_interface=sheet.secondary_interface, secondary_interface=sheet.primary_interface
    )
    other = bsm_env.steady_state(plant=dataclasses.replace(ours, flowsheet=swapped))
    assert other["digester"]["CH4"] != pytest.approx(digester["CH4"], rel=5e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('base = "bsm1"\n[sludge_storage.primary]\nV = 1\nQ = 1', "has a sludge line"),
        ('base = "bsm2"\n[sludge_storage]\nV = 100', "which sludge"),
        ('base = "bsm2"\n[sludge_storage.digested]\nV = 100', "needs Q"),
        ('base = "bsm1"\n[equalisation]\nV = 100\nQ_max = 5', "Q_max"),
        ('base = "bsm2"\n[interface.primary]\nlipids_of_XS = 70', "lipids_of_XS"),
        ('base = "bsm2"\n[interface.primary]\ndegradable_in_tanks = 0.5', "under .interface."),
    ],
)
def test_mistakes_are_refused(plant, text, message):
    with pytest.raises(InputError, match=message):
        plant(text)
