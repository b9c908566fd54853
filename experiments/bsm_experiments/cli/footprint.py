"""The gases and the footprint, as ``bsm run`` and ``bsm steady`` show them."""

import textwrap
from collections.abc import Mapping
from typing import Any

from bsm_experiments.cli.terminal import Figure, print_table, say
from bsm_experiments.report.footprint import SOURCES, TIER_1, footprint_note


def show_footprint(gas: Mapping[str, Any], footprint: Mapping[str, Any]) -> None:
    if "N2O_N" in gas:
        print_table(
            ["nitrous oxide", "kg N/d", "% of the influent's N"],
            [
                *(
                    (f"tank {number}", load, None)
                    for number, load in enumerate(gas["N2O_N_by_tank"], start=1)
                ),
                ("all tanks", gas["N2O_N"], gas["EF_percent"]),
            ],
        )
    rows = [(label, footprint[source]) for source, label in SOURCES.items()]
    rows += [
        ("GHG, their sum", footprint["GHG"]),
        ("beside it: N2O from the tanks by IPCC tier 1", footprint[TIER_1]),
        (
            "beside it: biogenic CO2",
            sum(footprint[f"CO2_{of}"] for of in ("biotreatment", "biogas", "sludge")),
        ),
    ]
    print_table(
        ["footprint", "kg CO2e/d"], ((label, Figure(f"{value:.1f}")) for label, value in rows if value)
    )
    say(textwrap.fill(footprint_note({"gas": gas, "footprint": footprint}), 110) + "\n")
