"""From a tape to an LLVM function that reads and writes the slots of one group of lanes.

A step has far more live values than there are registers. Left to itself, LLVM spills far more than
it must, so the spills are chosen here: the value that is needed last goes first (Belady 1966).
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from bsm_env.engine.compiler.ir import SINGLE, Place, Writer
from bsm_env.engine.compiler.jit import spare_registers
from bsm_env.engine.compiler.operations import operate
from bsm_env.engine.compiler.schedule import Bundle, schedule
from bsm_env.engine.compiler.tape import Tape

_MEMORY = "%memory", "%singles"  # for doubles, and for floats
_SPILLS = "%spills", "%single_spills"


def lower(
    writer: Writer,
    name: str,
    tape: Tape,
    stores: Mapping[int, int],
    kept: Mapping[int, int],
    doubles: int = 0,
) -> None:
    """Write ``void name(ptr memory)``, which assigns all of ``stores`` (slot: node) at once.

    ``kept`` (node: slot) lists the nodes that an earlier function has left in memory. The slots for floats
    come after those for the ``doubles``.
    """
    writer.lines.append(
        f"define internal void @{name}(ptr noalias align {8 * writer.width} {_MEMORY[0]}) #0 {{"
    )
    writer.lines.append(f"{_MEMORY[1]} = getelementptr {writer.real}, ptr {_MEMORY[0]}, i64 {doubles}")
    body = len(writer.lines)
    order = schedule(tape, list(stores.values()), kept)
    registers = _Registers(writer, tape, order, stores, kept)
    for bundle in order:
        registers.compute(bundle)
    registers.store_the_rest()
    for spills, each in zip(_SPILLS, registers.writers, strict=True):
        writer.lines.insert(body, f"{spills} = alloca [{registers.spill_slots[spills]} x {each.real}]")
    writer.lines += ["ret void", "}"]


class _Registers:
    """Which nodes are in registers, and where in memory the others are."""

    def __init__(
        self,
        writer: Writer,
        tape: Tape,
        order: list[Bundle],
        stores: Mapping[int, int],
        kept: Mapping[int, int],
    ) -> None:
        self.writers = writer, writer.in_precision(SINGLE)
        self._nodes, self._singles, self._room = tape.nodes, tape.singles, spare_registers()
        self._values: dict[int, str] = {}
        self._flags: dict[str, str] = {}
        self._now, self.spill_slots = 0, dict.fromkeys(_SPILLS, 0)
        self._free_spills: dict[str, list[Place]] = {spills: [] for spills in _SPILLS}
        self._uses: dict[int, list[int]] = defaultdict(list)  # when each is still needed, the next use last
        self._targets: dict[int, list[Place]] = defaultdict(list)
        for slot, node in stores.items():
            self._targets[node].append((_MEMORY[node in tape.singles], slot))
        for time, bundle in reversed(list(enumerate(order))):
            for node in bundle:
                for operand in tape.nodes[node].operands:
                    self._uses[operand].append(time)

        self._homes: dict[int, Place] = {}
        for node in {*self._uses, *self._targets}:
            if node in kept or tape.nodes[node].operation in ("load", "load_single"):
                self._homes[node] = _MEMORY[node in tape.singles], kept.get(node, tape.nodes[node].literal)
        self._tenants = {place: node for node, place in self._homes.items()}
        for bundle in order:
            if len(bundle) > 1:
                array = self._writer(bundle[0]).array(len(bundle))
                for index, node in enumerate(bundle):
                    self._homes[node] = array, index
                    self._targets[tape.nodes[node].operands[0]].append((array, index))

    def compute(self, bundle: Bundle) -> None:
        node, writer = self._nodes[bundle[0]], self._writer(bundle[0])
        if len(bundle) == 1:
            of_constants = self.writers[0] if node.operation == "narrow" else writer
            operands = [self._value(operand, of_constants) for operand in node.operands]
            self._values[bundle[0]] = operate(writer, node, operands, self._flags)
            self._store(bundle[0])
            self._release(node.operands)
            self._forget_if_dead(bundle[0])
            self._spill_down_to(self._room)
        else:
            operands_of_all = [self._nodes[each].operands[0] for each in bundle]
            for operand in operands_of_all:
                self._store(operand)
            self._release(operands_of_all)
            self._spill_down_to(0)  # no register survives a call
            writer.apply_to_array(node.operation, self._homes[bundle[0]][0], len(bundle))
        self._now += 1

    def store_the_rest(self) -> None:
        """Store the results that took no instruction of their own, such as copies."""
        for node in list(self._targets):
            self._store(node)
            self._forget_if_dead(node)

    def _writer(self, node: int) -> Writer:
        return self.writers[node in self._singles]

    def _value(self, node: int, of_constants: Writer | None = None) -> str:
        if self._nodes[node].operation == "const":
            return (of_constants or self.writers[0]).constant(self._nodes[node].literal)
        if node not in self._values:
            self._values[node] = self._writer(node).load(self._homes[node])
        return self._values[node]

    def _store(self, node: int) -> None:
        for place in self._targets.get(node, ()):
            value, tenant = self._value(node), self._tenants.pop(place, None)
            if tenant is not None and self._is_needed(tenant):
                self._value(tenant)
                del self._homes[tenant]
            self._writer(node).store(value, place)
        self._targets.pop(node, None)

    def _is_needed(self, node: int) -> bool:
        return bool(self._uses[node]) or node in self._targets

    def _release(self, operands: Sequence[int]) -> None:
        for operand in operands:
            self._uses[operand].pop()
            self._forget_if_dead(operand)

    def _forget_if_dead(self, node: int) -> None:
        if not self._is_needed(node):
            self._values.pop(node, None)
            if (home := self._homes.pop(node, None)) and home[0] in _SPILLS:
                self._free_spills[home[0]].append(home)

    def _spill_down_to(self, room: int) -> None:
        while len(self._values) > room:
            node = max(self._values, key=self._idleness)
            value = self._values.pop(node)
            if node not in self._homes:
                spills = _SPILLS[node in self._singles]
                if not self._free_spills[spills]:
                    self._free_spills[spills].append((spills, self.spill_slots[spills]))
                    self.spill_slots[spills] += 1
                self._homes[node] = self._free_spills[spills].pop()
                self._writer(node).store(value, self._homes[node])

    def _idleness(self, node: int) -> float:
        """How long it will wait, counted higher if it can leave without a store."""
        uses = self._uses[node]
        return (uses[-1] - self._now if uses else 1e9) * (3 if node in self._homes else 1)
