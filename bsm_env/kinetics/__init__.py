"""What reacts. An activated sludge model is one subclass of `Kinetics`, in one file."""

from bsm_env.engine.graph.model import parameter
from bsm_env.kinetics.asm1 import ASM1
from bsm_env.kinetics.asm2d import ASM2d
from bsm_env.kinetics.asmg1 import ASMG1
from bsm_env.kinetics.components import Component, Composition, Roles
from bsm_env.kinetics.contract import Kinetics
from bsm_env.kinetics.models import MODELS
from bsm_env.kinetics.processes import Process, monod, monod_ratio

__all__ = [
    "ASM1",
    "ASMG1",
    "MODELS",
    "ASM2d",
    "Component",
    "Composition",
    "Kinetics",
    "Process",
    "Roles",
    "monod",
    "monod_ratio",
    "parameter",
]
