"""The columns that an influent can have beyond ASM1's components, and which of them a model uses."""

from collections.abc import Collection, Sequence

from bsm_env.kinetics.contract import Kinetics

FURTHER_UNITS = {
    "SF": "g COD/m3",
    "SA": "g COD/m3",  # beside SS, a part of it
    "SN2": "g N/m3",
    "SNO2": "g N/m3",
    "SPO4": "g P/m3",
    "TP": "g P/m3",
    "XPAO": "g COD/m3",
    "XPP": "g P/m3",
    "XPHA": "g COD/m3",
    "XMeOH": "g/m3",
    "XMeP": "g/m3",
    "XNI": "g N/m3",  # the part of a measured TKN that is in inert matter
}
ONLY_ASM1 = ("SS", "XP", "SND", "XND")
PHOSPHORUS = ("SPO4", "TP")
_NO_LOSS = ("SA", "SN2", "XNI")  # a model without them misses no pollution


def is_asm2d(columns: Collection[str]) -> bool:
    """Whether these are ASM2d's components. Its SNH includes nitrogen that ASM1 counts as organic."""
    return "SF" in columns and "SS" not in columns


def unused_by(kinetics: Kinetics) -> list[str]:
    used = {*kinetics.influent_columns, *(("TP", "XNI") if is_asm2d(kinetics.influent_columns) else ())}
    return [name for name in FURTHER_UNITS if name not in used]


def changeable_on(kinetics: Kinetics) -> list[str]:
    """The further columns in which a user can disturb a plant with these ``kinetics``."""
    return [name for name in FURTHER_UNITS if name not in (*unused_by(kinetics), "XNI")]


def ignoring(columns: Sequence[str]) -> list[str]:
    """The doubt about ``columns`` that a plant does not use, if they hold anything that it should know of."""
    lost = [name for name in columns if name not in _NO_LOSS]
    kinds = {
        "phosphorus": set(lost) - {"SNO2", "SF"},
        "nitrite": "SNO2" in lost,
        "ASM2d substrate": "SF" in lost,
    }
    what = " and no ".join(kind for kind, is_lost in kinds.items() if is_lost)
    return [f"the plant's model has no {what}, so {', '.join(lost)} is ignored."] if lost else []
