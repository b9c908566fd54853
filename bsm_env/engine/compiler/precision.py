"""Mixed precision: which operations of a loop's body take floats, of which a vector holds twice as many.

Products and functions are single. A sum, a comparison or a choice is double if it takes in a double that the loop
changes, so a clock or a total keeps all its digits, and so does the difference of two clocks. What the loop does not
change is computed in double precision before it.
"""

from collections.abc import Collection, Mapping

from bsm_env.engine.compiler.tape import Tape

_EXACT = ("add", "sub", "neg", "fabs", "fmin", "fmax", "lt", "le", "eq", "ne", "and", "or", "not")
_FOLLOWS = dict.fromkeys(_EXACT, slice(None)) | {
    "fma": slice(2, None),
    "select": slice(1, None),
    "if_else_zero": slice(1, None),
}
"""The operands whose precision an operation keeps."""
_FROM_THE_C_LIBRARY = ("sin", "cos", "tan", "tanh", "pow", "constpow")


def in_precision(tape: Tape, node: int, single: bool) -> int:
    if (node in tape.singles) == single:
        return node
    return tape.add("narrow" if single else "widen", node)


def mixed(
    tape: Tape, stores: Mapping[int, int], changing: Collection[int], singles: Collection[int]
) -> tuple[dict[int, int], list[int]]:
    """New nodes for ``stores`` (slot: node), where the slots ``singles`` hold floats, and the invariants they use."""
    varying: dict[int, int] = {}
    invariants: dict[int, None] = {}

    def operand(old: int, single: bool) -> int:
        if old in varying:
            return in_precision(tape, varying[old], single)
        if tape.nodes[old].operation == "const":  # it takes the precision of whatever uses it
            return old
        if tape.nodes[new := in_precision(tape, old, single)].operands:
            invariants[new] = None
        return new

    for old in tape.needed_for(stores.values()):
        operation, operands, literal = tape.nodes[old]
        if operation == "load" and literal in changing:
            varying[old] = tape.add("load_single", literal=literal) if literal in singles else old
        elif not varying.keys().isdisjoint(operands):
            followed = [
                varying[each] for each in operands[_FOLLOWS.get(operation, slice(0))] if each in varying
            ]
            single = tape.singles.issuperset(followed) and operation not in _FROM_THE_C_LIBRARY
            new = tape.add(operation, *(operand(each, single) for each in operands), literal=literal)
            varying[old] = in_precision(tape, new, single or operation in _FROM_THE_C_LIBRARY)
    results = {
        slot: in_precision(tape, operand(old, slot in singles), slot in singles)
        for slot, old in stores.items()
    }
    return results, list(invariants)
