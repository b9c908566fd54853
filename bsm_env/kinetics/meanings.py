"""The components and parameters of the built-in models, in words."""

_SHARED = {
    "SI": "soluble inert organic matter",
    "SS": "readily biodegradable substrate",
    "XI": "particulate inert organic matter",
    "XS": "slowly biodegradable substrate",
    "XBH": "heterotrophic biomass",
    "XBA": "autotrophic (nitrifying) biomass",
    "SO": "dissolved oxygen",
    "SNO": "nitrate and nitrite",
    "SNH": "ammonium and ammonia",
    "SALK": "alkalinity",
    "muH": "maximum growth rate of heterotrophs",
    "muA": "maximum growth rate of autotrophs",
    "KS": "half-saturation of heterotrophs for substrate",
    "KOH": "half-saturation of heterotrophs for oxygen",
    "KNO": "half-saturation of heterotrophs for nitrate",
    "KNH": "half-saturation of autotrophs for ammonium",
    "KOA": "half-saturation of autotrophs for oxygen",
    "kh": "maximum rate of hydrolysis",
    "KX": "half-saturation of hydrolysis",
    "YA": "yield of autotrophs",
    "SOsat": "saturation concentration of oxygen",
}

OF_ASM1 = _SHARED | {
    "XP": "inert products of biomass decay",
    "SND": "soluble biodegradable organic nitrogen",
    "XND": "particulate biodegradable organic nitrogen",
    "bH": "decay rate of heterotrophs",
    "bA": "decay rate of autotrophs",
    "eta_g": "factor on heterotrophic growth without oxygen",
    "eta_h": "factor on hydrolysis without oxygen",
    "ka": "rate of ammonification",
    "YH": "yield of heterotrophs",
    "fP": "share of decayed biomass that is inert",
    "iXB": "nitrogen in biomass",
    "iXP": "nitrogen in inert particulates",
}

OF_TEMPERATURE = {"T": "temperature"} | {
    f"{rate}10": f"{OF_ASM1[rate]} at 10 °C" for rate in ("muH", "bH", "muA", "bA", "kh", "ka")
}

OF_TOXICITY = {
    "SINH": "soluble inhibitor",
    "XTOX": "toxicant bound to the sludge",
    "KIA": "inhibitor that halves the growth of autotrophs",
    "KIH": "inhibitor that halves the growth of heterotrophs",
    "KTOX": "toxicant that doubles decay",
    "bTOX": "breakdown rate of the toxicant",
}

OF_ASM3 = _SHARED | {
    "SN2": "dissolved nitrogen gas",
    "XSTO": "substrate stored by heterotrophs",
    "kSTO": "maximum rate of storage",
    "eta_NO": "factor on storage and growth without oxygen",
    "KSTO": "half-saturation of heterotrophs for stored substrate",
    "KNHH": "half-saturation of heterotrophs for ammonium",
    "KALKH": "half-saturation of heterotrophs for alkalinity",
    "KALKA": "half-saturation of autotrophs for alkalinity",
    "fXI": "share of respired biomass that is inert",
    **{
        f"{name}_{code}": f"{meaning} with {acceptor}"
        for code, acceptor in (("O2", "oxygen"), ("NO", "nitrate"))
        for name, meaning in (
            ("bH", "endogenous respiration of heterotrophs"),
            ("bA", "endogenous respiration of autotrophs"),
            ("bSTO", "respiration of stored substrate"),
            ("YSTO", "yield of storage"),
            ("YH", "yield of heterotrophs"),
        )
    },
}

_RATES_OF_ASM2D = {
    **{name: OF_ASM1[name] for name in ("kh", "muH", "bH", "muA", "bA")},
    "qfe": "maximum rate of fermentation",
    "qPHA": "maximum rate at which PAO store PHA",
    "qPP": "maximum rate at which PAO store polyphosphate",
    "muPAO": "maximum growth rate of PAO",
    "bPAO": "decay rate of PAO",
    "bPP": "lysis rate of polyphosphate",
    "bPHA": "lysis rate of PHA",
}
OF_ASM2D = _SHARED | {
    "SF": "fermentable substrate",
    "SA": "acetate",
    "SN2": "dissolved nitrogen gas",
    "SPO4": "phosphate",
    "XPAO": "phosphorus-accumulating organisms (PAO)",
    "XPP": "polyphosphate stored by PAO",
    "XPHA": "carbon stored by PAO (PHA)",
    "XMeOH": "metal hydroxide",
    "XMeP": "metal phosphate",
    "T": "temperature",
    "acceptor_dependent_decay": "1 if decay slows without oxygen, and stops without nitrate too",
    "YH": "yield of heterotrophs",
    "YPAO": "yield of PAO",
    "YPO4": "phosphate released per PHA stored",
    "YPHA": "PHA used per polyphosphate stored",
    "fSI": "share of hydrolysed substrate that is inert",
    "fXI": "share of decayed biomass that is inert",
    "iTSS_MeOH": "suspended solids in metal hydroxide",
    "iTSS_MeP": "suspended solids in metal phosphate",
    "eta_h": "factor on hydrolysis with nitrate",
    "eta_fe": "factor on hydrolysis with neither oxygen nor nitrate",
    "eta_g": "factor on heterotrophic growth with nitrate",
    "eta_P": "factor on the growth and storage of PAO with nitrate",
    "eta_bH": "factor on the decay of heterotrophs with nitrate",
    "eta_bP": "factor on the decay of PAO with nitrate",
    "eta_bA": "factor on the decay of autotrophs with nitrate",
    "KMAX": "most polyphosphate that PAO can hold",
    "kPRE": "rate of precipitation",
    "kRED": "rate of redissolution",
    **{name: f"{meaning} at 15 °C" for name, meaning in _RATES_OF_ASM2D.items()},
    **{f"{name}10": f"{meaning} at 10 °C" for name, meaning in _RATES_OF_ASM2D.items()},
    **{
        name: f"half-saturation of {process} for {substrate}"
        for process, constants in {
            "hydrolysis": {"KOL": "oxygen", "KNOL": "nitrate"},
            "fermentation": {"Kfe": "fermentable substrate"},
            "heterotrophs": {
                "KF": "fermentable substrate",
                "KA": "acetate",
                "KNHH": "ammonium",
                "KPO4H": "phosphate",
                "KALKH": "alkalinity",
            },
            "PAO": {
                "KOP": "oxygen",
                "KNOP": "nitrate",
                "KAP": "acetate",
                "KNHP": "ammonium",
                "KPO4P": "phosphate",
                "KALKP": "alkalinity",
                "KPP": "polyphosphate",
                "KPHA": "PHA",
            },
            "polyphosphate storage": {"KPS": "phosphate", "KIPP": "the room that is left"},
            "autotrophs": {"KPO4A": "phosphate", "KALKA": "alkalinity", "KNOA": "nitrate"},
            "redissolution": {"KALKPRE": "alkalinity"},
        }.items()
        for name, substrate in constants.items()
    },
}

_STEPS = ("aerobic growth", *(f"growth on {each}" for each in ("nitrate", "nitrite", "nitric oxide", "N2O")))

OF_ASMG1 = {
    **{name: words for name, words in OF_ASM1.items() if name not in ("muA", "bA", "KS", "KNO", "KNH", "YA")},
    "XAOB": "ammonia oxidisers",
    "XNOB": "nitrite oxidisers",
    "SNO3": "nitrate",
    "SNO2": "nitrite",
    "SNOg": "dissolved nitric oxide",
    "SN2O": "dissolved nitrous oxide",
    "SN2": "dissolved nitrogen gas",
    "T": "temperature",
    "pH": "pH in the tanks",
    **{
        f"{prefix}{code}": f"{meaning} of {group} oxidisers"
        for code, group in (("AOB", "ammonia"), ("NOB", "nitrite"))
        for prefix, meaning in (("mu", "maximum growth rate"), ("b", "decay rate"), ("Y", "yield"))
    },
    **{
        f"{prefix}{number}": f"{meaning} heterotrophic {step}"
        for number, step in enumerate(_STEPS, start=1)
        for prefix, meaning in (
            ("KS", "half-saturation for substrate in"),
            ("KOH", "oxygen that halves"),
            ("KI", "nitric oxide that halves"),
            ("eta", "factor on"),
        )
    },
    "etaY": "factor on the yield of heterotrophs without oxygen",
    "etaYAOB": "factor on the yield of denitrifying ammonia oxidisers",
    "etaAOB": "factor on the growth of denitrifying ammonia oxidisers",
    "KNO3": "half-saturation of heterotrophs for nitrate",
    "KNO2": "half-saturation of heterotrophs for nitrite",
    "KNOg": "half-saturation of heterotrophs for nitric oxide",
    "KN2O": "half-saturation of heterotrophs for nitrous oxide",
    "KOH": "half-saturation of hydrolysis for oxygen",
    "KFA": "half-saturation of ammonia oxidisers for free ammonia",
    "KOA": "half-saturation of ammonia oxidisers for oxygen",
    "KIFA_A": "inhibition of ammonia oxidisers by free ammonia",
    "KIFNA_A": "inhibition of ammonia oxidisers by free nitrous acid",
    "KFNA": "half-saturation of nitrite oxidisers for free nitrous acid",
    "KON": "half-saturation of nitrite oxidisers for oxygen",
    "KIFA_N": "inhibition of nitrite oxidisers by free ammonia",
    "KIFNA_N": "inhibition of nitrite oxidisers by free nitrous acid",
    "KFA_D": "half-saturation of denitrifying ammonia oxidisers for free ammonia",
    "KFNA_D": "half-saturation of denitrifying ammonia oxidisers for free nitrous acid",
    "KNOg_D": "half-saturation of denitrifying ammonia oxidisers for nitric oxide",
    "KO_D": "half-saturation of denitrifying ammonia oxidisers for oxygen",
    "KIO_D": "inhibition of denitrifying ammonia oxidisers by oxygen",
    "c2": "oxygen equivalent of reducing nitrate to nitrite",
    "c3": "oxygen equivalent of each later step of denitrification",
    "c6": "oxygen to oxidise ammonium to nitrite",
    "c7": "oxygen to oxidise nitrite to nitrate",
    "c8": "oxygen equivalent of denitrification by ammonia oxidisers",
    "s9": "sign of the biomass in the oxygen that ammonia oxidisers use to make N2O",
}

_FOOD = {
    "su": "sugars",
    "aa": "amino acids",
    "fa": "long-chain fatty acids",
    "c4": "valerate and butyrate",
    "pro": "propionate",
    "ac": "acetate",
    "h2": "hydrogen",
}

OF_ADM1 = {
    **{
        f"{prefix}_{code}": f"{meaning} {food}"
        for code, food in _FOOD.items()
        for prefix, meaning in (
            ("S", "dissolved"),
            ("X", "degraders of"),
            ("k_m", "maximum uptake rate of"),
            ("K_S", "half-saturation for"),
            ("Y", "yield on"),
            ("K_I_h2", "hydrogen that halves the uptake of"),
        )
    },
    "S_va": "dissolved valerate",
    "S_bu": "dissolved butyrate",
    "S_ch4": "dissolved methane",
    "S_IC": "inorganic carbon",
    "S_IN": "inorganic nitrogen",
    "S_I": "soluble inerts",
    "X_c": "composite particulates",
    "X_ch": "carbohydrates",
    "X_pr": "proteins",
    "X_li": "lipids",
    "X_I": "particulate inerts",
    "S_cat": "cations of strong bases",
    "S_an": "anions of strong acids",
    "k_dis": "rate of disintegration",
    "k_hyd": "rate of hydrolysis",
    "k_dec": "decay rate of biomass",
    "K_S_IN": "half-saturation for inorganic nitrogen",
    "K_I_nh3": "free ammonia that halves the uptake of acetate",
}
