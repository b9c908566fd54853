"""The daily, weekly and yearly profiles of the BSM2 influent generator (Gernaey et al. 2011), as published."""

import numpy as np

from bsm_env.engine.graph.maths import Array

DAYS_PER_YEAR = 364

# fmt: off
_HOUSEHOLD_HOURS = {
    "flow": (0.48, 0.32, 0.32, 0.16, 0.16, 0.16, 1.44, 2.08, 2.88, 1.44, 0.96, 0.8,
             0.8, 0.8, 0.8, 0.96, 1.28, 1.76, 1.92, 1.44, 1.12, 0.8, 0.64, 0.48),
    "CODsol": (0.1603, 0.1339, 0.1427, 0.1371, 0.221, 0.299, 1.2354, 5.0339, 3.3966, 0.8248, 0.6798, 0.6215,
               0.5468, 0.5138, 0.4768, 1.1939, 2.4724, 1.4952, 1.2213, 1.0075, 0.9311, 0.5934, 0.424, 0.2379),
    "CODpart": (0.3253, 0.1719, 0.1315, 0.127, 0.1156, 0.1097, 0.2294, 1.05, 4.5493, 3.0509, 1.1459, 0.8772,
                0.7567, 0.788, 0.738, 0.6575, 1.334, 1.8347, 1.5819, 1.3178, 1.0441, 0.8426, 0.6896, 0.5312),
    "NH4": (0.1756, 0.1255, 0.1303, 0.1238, 0.1968, 0.2762, 1.2895, 5.3358, 3.3781, 0.791, 0.629, 0.5442,
            0.5043, 0.4758, 0.4451, 1.1818, 2.4163, 1.4718, 1.207, 1.0038, 0.9261, 0.6173, 0.4789, 0.2761),
    "TKN": (0.1675, 0.1228, 0.1255, 0.1182, 0.1864, 0.2571, 1.1543, 4.8945, 3.3996, 0.8747, 0.7209, 0.6277,
            0.5679, 0.5137, 0.4721, 1.2113, 2.492, 1.5014, 1.2212, 1.0282, 0.9749, 0.6396, 0.4667, 0.2619),
}

# Blocks of four hours: Monday to Thursday, Friday, Saturday, Sunday.
_INDUSTRY_BLOCKS = {
    "flow": ((0.6, 0.95, 1.15, 1.2, 1.15, 0.95), (0.6, 0.95, 1.15, 1.6, 1.2, 0.85),
             (0.4, 0.2, 0.2, 0.2, 0.2, 0.2), (0.2, 0.2, 0.2, 0.2, 0.2, 0.4)),
    "CODsol": ((0.6902, 0.8555, 1.2418, 1.1838, 1.068, 0.9606),
               (0.6902, 0.8555, 1.2418, 2.3677, 1.068, 0.9606),
               (0.2761, 0.1711, 0.2484, 0.2368, 0.2136, 0.1921),
               (0.138, 0.1711, 0.2484, 0.2368, 0.2136, 0.3843)),
    "CODpart": ((0.6351, 0.7327, 1.2239, 1.2754, 1.1411, 0.9919),
                (0.6351, 0.7327, 1.2239, 2.5508, 1.1411, 0.9919),
                (0.254, 0.1465, 0.2448, 0.2551, 0.2282, 0.1984),
                (0.127, 0.1465, 0.2448, 0.2551, 0.2282, 0.3967)),
    "NH4": ((0.7156, 0.8587, 1.2242, 1.1481, 1.0602, 0.9933),
            (0.7156, 0.8587, 1.2242, 2.2961, 1.0602, 0.9933),
            (0.2862, 0.1717, 0.2448, 0.2296, 0.212, 0.1987),
            (0.1431, 0.1717, 0.2448, 0.2296, 0.212, 0.3973)),
    "TKN": ((0.6858, 0.8241, 1.2324, 1.1886, 1.0818, 0.9873),
            (0.6858, 0.8241, 1.2324, 2.3771, 1.0818, 0.9873),
            (0.2743, 0.1648, 0.2465, 0.2377, 0.2164, 0.1975),
            (0.1372, 0.1648, 0.2465, 0.2377, 0.2164, 0.3949)),
}
# fmt: on

# From each day of the year (0 is 1 July) until the next entry.
_HOUSEHOLD_HOLIDAYS = {0: 1, 26: 0.9, 27: 0.8, 28: 0.75, 41: 0.88, 49: 1}
_INDUSTRY_HOLIDAYS = {0: 1, 26: 0.7, 27: 0.4, 28: 0.2, 47: 0.4, 48: 0.7, 49: 1}
_INDUSTRY_HOLIDAYS |= {175: 0.8, 176: 0.5, 177: 0.3, 185: 0.9, 186: 1}


def households(quantity: str, hours: "np.typing.NDArray[np.int64]") -> Array:
    """The factor on the mean at each of ``hours``, counted from Monday 1 July."""
    weekend = (0.92, 0.88) if quantity == "flow" else (0.88, 0.84)
    week = np.outer([1, 1, 1, 1, 1, *weekend], _HOUSEHOLD_HOURS[quantity])
    return week.take(hours % week.size) * _holidays(_HOUSEHOLD_HOLIDAYS, hours)


def industry(quantity: str, hours: "np.typing.NDArray[np.int64]") -> Array:
    week = np.repeat(_INDUSTRY_BLOCKS[quantity], [4, 1, 1, 1], axis=0)
    return week.take(hours // 4 % week.size) * _holidays(_INDUSTRY_HOLIDAYS, hours)


def _holidays(factors: dict[int, float], hours: "np.typing.NDArray[np.int64]") -> Array:
    year = np.repeat(list(factors.values()), np.diff([*factors, DAYS_PER_YEAR]))
    return year[hours // 24 % DAYS_PER_YEAR]
