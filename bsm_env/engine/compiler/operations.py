"""The LLVM instructions for each operation of a tape."""

from bsm_env.engine.compiler.ir import Writer
from bsm_env.engine.compiler.tape import Node
from bsm_env.errors import InputError

_COMPARISONS = {"lt": "olt", "le": "ole", "eq": "oeq", "ne": "une"}
_INTRINSICS = {"sqrt", "fabs", "floor", "ceil", "copysign", "sin", "cos", "tan", "tanh", "pow"}


def operate(w: Writer, node: Node, operands: list[str], flags: dict[str, str]) -> str:
    """``flags`` maps each truth value, which CasADi treats as 0.0 or 1.0, to its one-bit form."""

    def truth(operand: str) -> str:
        return flags.get(operand) or w.compare("une", operand, w.constant(0.0))

    def from_flag(flag: str) -> str:
        result = w.select(flag, w.constant(1.0), w.constant(0.0))
        flags[result] = flag
        return result

    operation = node.operation
    match operation, operands:
        case "add" | "sub" | "mul" | "div", [a, b]:
            return w.arithmetic(operation, a, b)
        case "fma", [a, b, c]:
            a, c = (w.negate(x) if negative else x for x, negative in zip((a, c), node.literal, strict=True))
            return w.intrinsic("fmuladd", a, b, c)
        case "const", []:
            return w.constant(node.literal)
        case "fmin" | "fmax", [a, b]:
            return w.extreme("olt" if operation == "fmin" else "ogt", a, b)
        case "select", [condition, a, b]:
            return w.select(truth(condition), a, b)
        case "if_else_zero", [condition, a]:
            return w.select(truth(condition), a, w.constant(0.0))
        case "narrow" | "widen", [a]:
            return from_flag(flags[a]) if a in flags else w.converted(a)
        case "neg", [a]:
            return w.negate(a)
        case "sq" | "twice", [a]:
            return w.arithmetic("mul" if operation == "sq" else "add", a, a)
        case "inv", [a]:
            return w.arithmetic("div", w.constant(1.0), a)
        case "exp", [a]:
            return w.exp(a)
        case "log", [a]:
            return w.log(a)
        case "constpow", [a, b]:
            return w.intrinsic("pow", a, b)
        case "sign", [a]:
            return w.select(truth(a), w.intrinsic("copysign", w.constant(1.0), a), a)
        case "uniform", [seed, index]:
            return w.uniform(node.literal, seed, index)
        case "not", [a]:
            return from_flag(w.emit(f"icmp eq {w.flag} {truth(a)}, zeroinitializer"))
        case "and" | "or", [a, b]:
            return from_flag(w.emit(f"{operation} {w.flag} {truth(a)}, {truth(b)}"))
        case _, [a, b] if operation in _COMPARISONS:
            return from_flag(w.compare(_COMPARISONS[operation], a, b))
        case _ if operation in _INTRINSICS:
            return w.intrinsic(operation, *operands)
    raise InputError(
        f"The equations use {operation!r}, which cannot be compiled. Write it with arithmetic, comparisons, "
        f"exp, log, fmin, fmax, if_else or one of: {', '.join(sorted(_INTRINSICS))}."
    )
