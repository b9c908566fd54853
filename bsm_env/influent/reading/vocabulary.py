"""The quantities of an influent, with the names and units under which plants export them."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from bsm_env.influent.columns import FURTHER_UNITS
from bsm_env.influent.reading.places import LOAD_WORDS, MARKS, QUALIFIERS
from bsm_env.influent.series import COMPONENTS, UNITS
from bsm_env.tables.vocabulary import LOAD_UNITS, TIME_UNITS, Quantity, Vocabulary

ASM2D_ORDER = (
    *(
        "time",
        "SO",
        "SF",
        "SA",
        "SI",
        "SNH",
        "SN2",
        "SNO",
        "SPO4",
        "SALK",
        "XI",
        "XS",
        "XBH",
        "XPAO",
        "XPP",
        "XPHA",
    ),
    *("XBA", "TSS", "XMeOH", "XMeP", "Q", "T"),
)
"""As in the release "ASM1, 2d and 3 in BSM1", where five dummy states follow."""
_LAYOUTS = {
    10: ("time", "SS", "XBH", "XS", "XI", "SNH", "SI", "SND", "XND", "Q"),
    15: ("time", *COMPONENTS, "Q"),
    16: ("time", *COMPONENTS, "TSS", "Q"),
    21: ASM2D_ORDER[:-1],
    22: ("time", *COMPONENTS, "TSS", "Q", "T", "", "", "", "", ""),
    27: (*ASM2D_ORDER, "", "", "", "", ""),
}
"""The official files have no header. Their number of columns tells them apart."""

_VOLUMES = {"m3": 1, "kl": 1, "l": 1e-3, "ml": 1e3, "1000m3": 1e3, "103m3": 1e3}  # nobody means millilitres
_FLOW = {f"{volume}/{time}": a / b for volume, a in _VOLUMES.items() for time, b in TIME_UNITS.items()}
_FLOW |= {"mld": 1e3, "mgd": 3785.411784, "gpm": 5.45099297, "cfs": 2446.57555, "lps": 86.4}
_FLOW |= {f"m3/{minutes}min": 1440 / minutes for minutes in (2, 5, 6, 10, 15, 20, 30)}
_CONCENTRATION = {"mg/l": 1, "g/m3": 1, "ppm": 1, "g/l": 1e3, "kg/m3": 1e3, "ug/l": 1e-3}


def _concentration(
    spellings: str = "", unit: str = "g/m3", factors: Mapping[str, float] = _CONCENTRATION, **checks: Any
) -> Quantity:
    checks |= {"highest": 1e6, "too_high": "is more than water weighs. Correct it, or empty the cell"}
    usual = "mg/L, g/m3, g/L or kg/d"
    return Quantity(
        spellings, unit, {**factors, **LOAD_UNITS}, usual, is_sampled=True, is_local=True, **checks
    )


def _also_as(per_mole: float, **molar_masses: float) -> dict[str, float]:
    """With moles, and with units such as mg NH4/L, which weigh the whole ion and not only its nitrogen."""
    moles = {"mmol/l": per_mole, "mol/m3": per_mole, "umol/l": per_mole / 1000}
    return (
        _CONCENTRATION
        | moles
        | {
            form.format(ion): per_mole / mass
            for ion, mass in molar_masses.items()
            for form in ("mg{}/l", "mg/l{}", "g{}/m3", "g/m3{}")
        }
    )


_NITROGEN, _PHOSPHORUS, _ACETATE_COD = 14.007, 30.974, 64.0  # g/mol
_QUANTITIES = {name: _concentration(unit=UNITS[name]) for name in COMPONENTS} | {
    "Q": Quantity(
        "flow flowrate inflow discharge durchfluss volumenstrom menge wassermenge abwassermenge debit caudal debiet",
        UNITS["Q"],
        _FLOW,
        "m3/d, m3/h, L/s, ML/d or MGD",
    ),
    "T": Quantity(
        "temp temperature temperatur temperatura temperatuur wassertemperatur abwassertemperatur",
        UNITS["T"],
        {"c": 1, "f": 5 / 9, "k": 1},
        "°C, °F or K",
        zeros={"f": 32, "k": 273.15},
        is_sampled=True,
        highest=60,
        too_high="is too warm. Put °F or K in the heading",
        plausible=(0, 40),
        mistaken_unit="°F",
    ),
    "SNH": _concentration(
        "snh4 nh nh4 nh4n nh3 nh3n nnh4 ammonium ammonia ammoniumn ammonian ammoniumnitrogen ammonianitrogen "
        "snhx nhx ammoniacaln ammoniacalnitrogen ammoniumstickstoff "
        "azoteammoniacal amonio nitrogenoamoniacal ammoniumstikstof",
        UNITS["SNH"],
        _also_as(_NITROGEN, nh4=18.038, nh3=17.031),
    ),
    "SNO": _concentration(
        "sno3 no3 no3n nox noxn nitrate nitraten snox nno3 nitrat nitrates nitrato nitratos nitraat",
        UNITS["SNO"],
        _also_as(_NITROGEN, no3=62.004),
    ),
    "XBH": _concentration("xh xoho", UNITS["XBH"]),
    "XBA": _concentration("xa xaut xano", UNITS["XBA"]),
    "SO": _concentration("so2 do o2 oxygen dissolvedoxygen sauerstoff oxygene oxigeno zuurstof", UNITS["SO"]),
    "SALK": Quantity(
        "alk alkalinity saurekapazitat alcalinite alcalinidad alkaliniteit",
        UNITS["SALK"],
        {"mol/m3": 1, "mmol/l": 1, "meq/l": 1, "mgcaco3/l": 1 / 50.04, "mg/lcaco3": 1 / 50.04}
        | {"gcaco3/m3": 1 / 50.04, "gc/m3": 1 / 12, "mgc/l": 1 / 12},
        "mmol/L, mg CaCO3/L or g C/m3",
        is_sampled=True,
        plausible=(0, 50),
        mistaken_unit="mg CaCO3/L or g C/m3",
    ),
    "COD": _concentration(
        "codt codcr tcod codtot totalcod codtotal csb dco dqo czv chemicaloxygendemand",
        plausible=(10, math.inf),
        mistaken_unit="g/L",
    ),
    "TSS": _concentration("suspendedsolids totalsuspendedsolids xtss afs mes sst zwevendestof"),
    "TKN": _concentration("kjeldahln kjeldahlnitrogen totalkjeldahlnitrogen ntk nkj kjn nk"),
    "TN": _concentration("ntot totaln totalnitrogen nges gesamtn tnb ngl nt ntotal ntotaal"),
}

_AS_PHOSPHORUS = _also_as(_PHOSPHORUS, po4=94.971, p2o5=141.945 / 2)
_FURTHER = {name: _concentration(unit=unit) for name, unit in FURTHER_UNITS.items()} | {
    "SPO4": _concentration(
        "po4 po4p ppo4 po43 po43p opo4 opo4p op ortho orthop portho orthopo4 orthopo4p orthophosphate "
        "orthophosphates orthophosphatep orthophosphorus orthophosphatephosphorus phosphate phosphates phosphatep "
        "phosphatephosphorus srp drp reactivephosphorus solublereactivephosphorus solublereactivep "
        "dissolvedreactivephosphorus solubleorthophosphate phosphat phosphatp phosphatphosphor orthophosphat "
        "orthophosphatp fosfato fosfatos ortofosfato ortofosfatos fosfaat orthofosfaat",
        FURTHER_UNITS["SPO4"],
        _AS_PHOSPHORUS,
        plausible=(0, 200),
        mistaken_unit="µg/L",
    ),
    "TP": _concentration(
        "ptot totp totalp ptotal pt phosphorus phosphorous totalphosphorus totalphosphorous phosphorustotal "
        "totalphosphate totalphos pges pgesamt gesp gesamtp phosphor gesamtphosphor phosphorgesamt phosphorges "
        "phosphore phosphoretotal fosforo fosforototal ptotaal totaalp fosfor totaalfosfor fosfortotaal totaalfosfaat",
        FURTHER_UNITS["TP"],
        _AS_PHOSPHORUS,
        plausible=(0, 200),
        mistaken_unit="µg/L",
    ),
    "SA": _concentration(
        "vfa vfas svfa tvfa totalvfa scfa volatilefattyacids volatileacids acetate aceticacid hac sac acetat "
        "essigsaure organischesauren agv acetato acetaat vvz vluchtigevetzuren",
        FURTHER_UNITS["SA"],
        _also_as(_ACETATE_COD, hac=60.052, ch3cooh=60.052, aceticacid=60.052, acetate=59.044),
    ),
    "SNO2": _concentration(
        "no2 no2n nno2 nitrite nitriten nitrites nitrit nitrito nitritos nitriet",
        FURTHER_UNITS["SNO2"],
        _also_as(_NITROGEN, no2=46.005),
    ),
}
_FILLERS = (
    "influent inlet raw inf in water wastewater sewage conc concentration 0 plant wwtp avg average mean daily pv "
    "asn asp value lab abwasser eaux eau agua de"
)

INFLUENT = Vocabulary(
    subject="influent",
    main_column="flow",
    quantities=_QUANTITIES | _FURTHER,
    function="load_influent",
    command="bsm influent inspect",
    usual_names=("time", "Q", "COD", "NH4"),
    marks=MARKS,
    qualifiers=QUALIFIERS,
    fillers=tuple(_FILLERS.split()),
    unit_remarks=r"((?<=g)|(?<=mol))[ _-]?(cod|csb|dco|dqo|czv|o2|t?ss|(nh4-?|no[23]-?)?n|(po4-?|t)?p)(?=[/_])"
    r"|([ _]|(^|[ _])as )(n|o2|cod|(po4-?)?p)$| as(?= )",
    flow="Q",
    load_words=LOAD_WORDS,
    layouts=_LAYOUTS,
)
OF_ASM1 = dataclasses.replace(INFLUENT, quantities=_QUANTITIES)
"""To which phosphorus and the other further columns are unknown."""
