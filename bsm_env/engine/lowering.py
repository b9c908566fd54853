"""From a tape to an LLVM function that reads and writes the slots of one group of lanes."""

from collections import defaultdict
from collections.abc import Mapping

from bsm_env.engine.ir import Writer
from bsm_env.engine.tape import Node, Tape
from bsm_env.errors import InputError

_COMPARISONS = {"lt": "olt", "le": "ole", "eq": "oeq", "ne": "une"}
_INTRINSICS = {"sqrt", "fabs", "floor", "ceil", "copysign", "sin", "cos", "tan", "tanh", "pow"}


def lower(writer: Writer, name: str, tape: Tape, stores: Mapping[int, int], kept: Mapping[int, int]) -> None:
    """Write ``void name(ptr memory)``, which assigns all of ``stores`` (slot: node) at once.

    ``kept`` (node: slot) lists the nodes that an earlier function has left in memory.
    """
    needed = tape.needed_for(stores.values(), given=kept)
    slots = {n: tape.nodes[n].literal for n in needed if tape.nodes[n].operation == "load"} | dict(kept)
    loads = {slot: node for node, slot in slots.items()}
    targets = defaultdict(list)
    for slot, position in stores.items():
        targets[position].append(slot)
    values: dict[int, str] = {}
    flags: dict[str, str] = {}

    def address(slot: int) -> str:
        return writer.emit(f"getelementptr {writer.real}, ptr %memory, i64 {slot}")

    def value(node: int) -> str:
        # Loading as late as possible keeps registers free.
        if node not in values:
            # An invariant load may be repeated where a spill would be needed otherwise.
            hint = "" if slots[node] in stores else ", !invariant.load !{}"
            values[node] = writer.emit(f"load {writer.real}, ptr {address(slots[node])}{hint}")
        return values[node]

    size = 8 * writer.width * (max([0, *loads, *stores]) + 1)
    writer.lines.append(
        f"define internal void @{name}(ptr noalias align {8 * writer.width} dereferenceable({size}) %memory) #0 {{"
    )
    for position in needed:
        node = tape.nodes[position]
        if position not in slots:
            values[position] = _operate(writer, node, [value(operand) for operand in node.operands], flags)
        for slot in targets[position]:
            if slot in loads:
                value(loads[slot])  # a later node may still need the old content
            writer.lines.append(f"store {writer.real} {value(position)}, ptr {address(slot)}")
    writer.lines += ["ret void", "}"]


def _operate(w: Writer, node: Node, operands: list[str], flags: dict[str, str]) -> str:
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
        case "const", []:
            return w.constant(node.literal)
        case "fmin" | "fmax", [a, b]:
            return w.extreme("olt" if operation == "fmin" else "ogt", a, b)
        case "select", [condition, a, b]:
            return w.select(truth(condition), a, b)
        case "if_else_zero", [condition, a]:
            return w.select(truth(condition), a, w.constant(0.0))
        case "neg", [a]:
            return w.emit(f"fneg {w.real} {a}")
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
