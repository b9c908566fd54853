"""What a plant asks of its activated sludge model, and the answers that follow from a Petersen matrix."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import ClassVar, Self

from bsm_env.engine.graph.maths import Value, positive_part
from bsm_env.engine.graph.model import Model
from bsm_env.errors import InputError
from bsm_env.kinetics.components import Component, Composition, Roles
from bsm_env.kinetics.processes import Process

INFLUENT_COLUMNS = ("SI", "SS", "XI", "XS", "XBH", "XBA", "XP", "SO", "SNO", "SNH", "SND", "XND", "SALK")
TEMPERATURE = "T"

BOD_SHARE_RAW = 0.65
BOD_SHARE_TREATED = 0.25


class Kinetics(ABC):
    """An activated sludge model: a frozen dataclass whose fields are its `parameter`s.

    A model gives `components`, `processes` and `BOD5`. All else has a default that follows from those.

    Attributes:
        components: what the water carries. One that is named ``T`` is its temperature.
        sums: further signals of every stream, each with the components that it adds up.
        roles: which of them are the oxygen, the ammonium and so on.
        uncertain: the rates that an estimator should adapt, the most telling one first.
        switches: the parameters that are 1 for on and 0 for off. A plant file may say true or false.
        meanings: its components and parameters in words, for ``bsm list``.
        particulate_states: whether a settler keeps each particulate as a state, unless it is told otherwise.
        SOsat: the saturation concentration of oxygen, in g O2/m3.
    """

    components: ClassVar[tuple[Component, ...]]
    sums: ClassVar[Mapping[Component, tuple[str, ...]]] = {}
    roles: ClassVar[Roles] = Roles()
    uncertain: ClassVar[tuple[str, ...]] = ()
    switches: ClassVar[tuple[str, ...]] = ()
    meanings: ClassVar[Mapping[str, str]] = {}
    particulate_states: ClassVar[bool] = True
    SOsat: float = 8.0

    @property
    def label(self) -> str:
        """The model's name in messages."""
        return type(self).__name__

    @classmethod
    def in_place_of(cls, other: "Kinetics") -> "Kinetics":
        """This model for a plant that had ``other``, with what belongs to the site."""
        site: dict[str, Value] = {"SOsat": other.SOsat}
        return cls(**site)

    # The matrix

    def processes(self, c: Composition) -> Sequence[Process]:
        """The rows of the matrix, for concentrations of which none is below zero."""
        raise InputError(f"{self.label} needs a method processes(self, c), or rates(self, c).")

    def content(self, quantity: str) -> dict[str, Value]:
        """The ``COD``, ``N``, ``P``, ``charge`` or ``solids`` in a unit of each component that has any."""
        amounts = {each.name: getattr(each, quantity) for each in self.components}
        return {
            name: getattr(self, amount) if isinstance(amount, str) else amount
            for name, amount in amounts.items()
            if amount
        }

    def coefficients(self, process: Process) -> dict[str, Value]:
        """The whole row. The acceptor closes COD; then ammonium closes N, phosphate P, and alkalinity the charge."""
        row: dict[str, Value] = defaultdict(float, process.given)
        roles = self.roles
        closers = {"N": roles.ammonium, "P": roles.phosphate, "charge": roles.alkalinity}
        closing = {"COD": process.acceptor} | {each: {name: 1} for each, name in closers.items() if name}
        for quantity, reaction in closing.items():
            if reaction:
                extent = -self.total(quantity, row) / self.total(quantity, reaction)
                for name, coefficient in reaction.items():
                    row[name] += extent * coefficient
        return dict(row)

    def rates(self, concentrations: Composition) -> dict[str, Value]:
        """The conversion rate of each component that reacts, in g/m3/d."""
        p = self.at(concentrations)
        rates: dict[str, Value] = defaultdict(float)
        for process in p.processes(at_least_zero(concentrations)):
            for name, coefficient in p.coefficients(process).items():
                rates[name] += coefficient * process.rate
        return dict(rates)

    def in_tank(self, model: Model, name: str, c: Composition) -> "Kinetics":
        """The kinetics for one tank, which may keep states of their own there."""
        return self

    def at(self, c: Composition) -> Self:
        """The parameters that apply in water of this composition."""
        return self

    # What enters and leaves the water

    @property
    def influent_columns(self) -> tuple[str, ...]:
        """What it reads of an influent, besides the flow: ASM1's components, or else ASM2d's."""
        return (*INFLUENT_COLUMNS, TEMPERATURE) if self.carries(TEMPERATURE) else INFLUENT_COLUMNS

    def from_influent(self, columns: Composition) -> Mapping[str, Value]:
        """The components in an influent. By default each takes the column of its name; one left out is zero."""
        return {name: value for name, value in columns.items() if self.carries(name)}

    def aeration(self, KLa: Value, c: Composition) -> Value:
        """The oxygen that the air brings, in g/m3/d."""
        return KLa * (self.SOsat - c[self.roles.oxygen])

    def stripping(self, KLa: Value, c: Composition) -> Mapping[str, Value]:
        """What the air takes of other dissolved gases, in g/m3/d."""
        return {}

    def gas_balance(self, KLa: Value, c: Composition) -> Mapping[str, Value]:
        """Further rates for a result's ``gas``, in g/m3/d, such as ``N2O_N_made_by_AOB``."""
        return {}

    def for_digester(self, c: Composition) -> Mapping[str, Value]:
        """Sludge in ASM1's components. ``iXB`` may say what nitrogen its biomass holds, if not 0.08."""
        return {name: value for name, value in c.items() if name != TEMPERATURE}

    def from_digester(self, c: Composition) -> Mapping[str, Value]:
        """The components in digested sludge, which comes in ASM1's. One left out is zero."""
        return c

    # What a laboratory measures, in g/m3

    def TSS(self, c: Composition) -> Value:
        return self.total("solids", c)

    def COD(self, c: Composition) -> Value:
        return self.total("COD", self._reduced(c))

    def TKN(self, c: Composition) -> Value:
        return self.total("N", self._reduced(c))

    def NOx(self, c: Composition) -> Value:
        """The oxidised nitrogen that counts in TN and in the quality index."""
        return self.roles.amounts(c).nitrate

    def TN(self, c: Composition) -> Value:
        return self.TKN(c) + self.NOx(c)

    def TP(self, c: Composition) -> Value:
        return self.total("P", c)

    @abstractmethod
    def BOD5(self, c: Composition, share: float) -> Value:
        """``share`` of the biodegradable COD. The benchmark takes 0.65 in raw water and 0.25 in treated water."""

    # For the settling risks

    def denitrification(self, water: Composition, sludge: Composition) -> Value:
        """The nitrate-N that the particulates of ``sludge`` take from ``water`` without oxygen, in g/m3/d."""
        c = Composition(
            (each.name, (sludge if each.particulate else water)[each.name]) for each in self.components
        )
        c[self.roles.oxygen] = 0.0
        return -self.roles.amounts(defaultdict(float, self.rates(c))).nitrate

    def nitrogen_saturation(self, c: Composition) -> Value:
        """The nitrate-N that must be denitrified before bubbles lift the sludge, in g/m3."""
        return 8.0

    def filament_factor(self, c: Composition) -> Value:
        """How much the temperature favours the filaments that grow at low load."""
        return 1.0

    # For the units

    def carries(self, name: str) -> bool:
        return any(each.name == name for each in self.components)

    def thickened(self, c: Composition, factor: Value) -> Composition:
        """The same water with ``factor`` times the particulates."""
        return Composition(
            (each.name, c[each.name] * (factor if each.particulate else 1)) for each in self.components
        )

    def total(self, quantity: str, amounts: Mapping[str, Value]) -> Value:
        """The ``COD``, ``N``, ``P``, ``charge`` or ``solids`` in these amounts of components."""
        return sum(each * amounts[name] for name, each in self.content(quantity).items() if name in amounts)

    def _reduced(self, c: Composition) -> dict[str, Value]:
        """Without oxygen, nitrate and their like, whose COD is negative: COD and TKN analyses miss them."""
        return {
            each.name: c[each.name] for each in self.components if isinstance(each.COD, str) or each.COD >= 0
        }


def at_least_zero(c: Composition) -> Composition:
    return Composition((name, positive_part(value)) for name, value in c.items())
