"""The list of models, by the name that a plant file gives as ``model``."""

from bsm_env.kinetics.asm1 import ASM1
from bsm_env.kinetics.asm2d import ASM2d
from bsm_env.kinetics.asm3 import ASM3
from bsm_env.kinetics.asmg1 import ASMG1
from bsm_env.kinetics.contract import Kinetics

MODELS: dict[str, type[Kinetics]] = {"asm1": ASM1, "asm2d": ASM2d, "asm3": ASM3, "asmg1": ASMG1}
