"""The mistakes in a kinetic model that can be found before it runs."""

import dataclasses

import casadi as ca

from bsm_env.errors import InputError, look_up
from bsm_env.kinetics.components import Composition
from bsm_env.kinetics.contract import Kinetics
from bsm_env.kinetics.processes import Process

_ROUNDING = 1e-9


def check(kinetics: Kinetics) -> None:
    """Refuse a model with a name that it does not have, or with a row that does not balance."""
    if not (isinstance(kinetics, Kinetics) and dataclasses.is_dataclass(kinetics)):
        raise InputError(
            f"kinetics must be an instance of a dataclass that derives from Kinetics, as ASM1() is, not {kinetics!r}."
        )
    typical = _typical_water(kinetics)
    label = kinetics.label
    for role, names in kinetics.roles.members().items():
        for name in names:
            look_up(
                "component", name, typical, f"Say which is the {role} of {label}: roles = Roles({role}=...)."
            )
    fed = kinetics.from_influent(Composition(dict.fromkeys(kinetics.influent_columns, 1.0)))
    if not fed.keys() - {kinetics.roles.oxygen}:
        raise InputError(f"Nothing flows into {label}. Say how ASM1's columns map onto it, in from_influent.")
    for name in fed:
        look_up("component", name, typical, f"{label}.from_influent gives it.")
    parameters = {field.name: field for field in dataclasses.fields(kinetics)}
    contents = [
        amount
        for each in kinetics.components
        for amount in (each.COD, each.N, each.P, each.charge, each.solids)
    ]
    for name in (*kinetics.uncertain, *(amount for amount in contents if isinstance(amount, str))):
        look_up("parameter", name, parameters, f"{label} names it as uncertain, or as a component's content.")
    if type(kinetics).processes is not Kinetics.processes:
        for process in kinetics.processes(typical):
            _check_row(kinetics, process, typical)
        _check_symbolic(kinetics)


def _check_symbolic(kinetics: Kinetics) -> None:
    """Python's own functions refuse a symbol, or turn it into NaN."""
    advice = "Use casadi's fmax, fmin, exp and if_else in place of Python's max, min, math.exp and if."
    symbols = Composition((each.name, ca.SX.sym("c")) for each in kinetics.components)
    try:
        processes = list(kinetics.processes(symbols))
    except (RuntimeError, TypeError) as error:
        raise InputError(f"The rates of {kinetics.label} must work on symbols. {advice}") from error
    for process in processes:
        if "nan" in str(process.rate):
            raise InputError(f"The rate of {process.name!r} in {kinetics.label} is not a number. {advice}")


def _typical_water(kinetics: Kinetics) -> Composition:
    typical = Composition()
    for each in getattr(kinetics, "components", ()):
        if each.name in typical:
            raise InputError(f"{kinetics.label} has {each.name} twice among its components. Keep one.")
        typical[each.name] = each.typical
    if not typical:
        raise InputError(f"{kinetics.label} needs components: a tuple of Component.")
    return typical


def _check_row(kinetics: Kinetics, process: Process, components: Composition) -> None:
    where = f"the process {process.name!r} of {kinetics.label}"
    for name in (*process.given, *(process.acceptor or ())):
        look_up("component", name, components, f"It stands in {where}.")
    try:
        row = kinetics.coefficients(process)
    except ZeroDivisionError:
        raise InputError(
            f"Continuity cannot close {where}. Its acceptor must have COD, the ammonium N, the phosphate P "
            "and the alkalinity a charge."
        ) from None
    for quantity, fix in ("COD", "it an acceptor"), ("P", "the model a phosphate among its roles"):
        if abs(excess := kinetics.total(quantity, row)) > _ROUNDING:
            raise InputError(
                f"{quantity} is off by {excess:.3g} in {where}. Correct its coefficients, or give {fix}."
            )
