"""The words with which plants mark influent, and water from anywhere else, in five languages."""

from bsm_env.tables.places import Marks

_INFLUENT = (
    "influent influents infl inf in inlet inflow incoming raw crude intake headworks",
    "zulauf zufluss zul zu roh rohabwasser einlauf",
    "entree entrant affluent brut brute brutes eb",
    "entrada afluente influente bruta bruto cruda crudo ent",
    "inlaat aanvoer instroom ruw inkomend",
)
_EFFLUENT = (
    "effluent effluents effl eff ef e out outlet outflow outfall outgoing final treated fe",
    "ablauf abfluss abl ab auslauf",
    "sortie sortant rejet traite traitee traitees epuree",
    "salida efluente efl vertido tratada tratado sal",
    "uit uitlaat afvoer afloop uitstroom lozing gezuiverd",
)
_IN_THE_PLANT = (
    "tank reactor bioreactor basin cstr zone lane aeration aerobic anoxic anaerobic aer anox clarifier settler "
    "secondary ras was sludge return recycle underflow overflow digester reject air blower",
    "becken belebung belebungsbecken bb nkb nachklarung nachklarbecken deni nitri reaktor schlamm rucklauf "
    "rucklaufschlamm luft",
    "bassin reacteur aerobie anoxie clarificateur boue boues recirculation ba",
    "tanque balsa aireacion decantador fango fangos lodo lodos recirculacion aire",
    "beluchting beluchtingstank aeratietank nabezinker nabezinktank slib retourslib lucht",
)

MARKS = Marks(
    frozenset(" ".join(_INFLUENT).split()), frozenset(" ".join((*_EFFLUENT, *_IN_THE_PLANT)).split())
)
LOAD_WORDS = frozenset(["load", "fracht", "charge", "carga", "vracht"])
_QUALIFIERS = (
    "soluble filtered particulate gelost filtriert limit setpoint sp "
    "max maximum minimum peak removal pump quality status flag"
)
QUALIFIERS = frozenset(_QUALIFIERS.split()) | LOAD_WORDS
