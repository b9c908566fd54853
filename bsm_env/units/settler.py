"""The layered secondary settler of Takács, Patry and Nolasco (1991)."""

import math
from dataclasses import dataclass

from bsm_env.engine.graph.maths import SECONDS_PER_DAY, Value, clip, exp, maximum, minimum, ratio, where
from bsm_env.engine.graph.model import parameter
from bsm_env.errors import POSITIVE, InputError, whole_number
from bsm_env.kinetics.components import Component, Composition
from bsm_env.units.sheet import Sheet
from bsm_env.units.stream import Stream

_USUAL_FEED = 3000.0  # g SS/m3, at which a component has its typical value and its scale


@dataclass(frozen=True)
class Settled:
    overflow: Stream
    underflow: Stream
    layers: list[Value]  # TSS from top to bottom
    volume: Value
    sludge: Composition | None = None  # the mean over the layers, where its make-up is not the feed's

    @property
    def solids(self) -> Value:
        """In g."""
        return self.volume / len(self.layers) * sum(self.layers)


@dataclass(frozen=True)
class Settler:
    """Layers are counted from the top.

    Args:
        particulate_states: whether each particulate is a state in each layer, which conserves it. Otherwise only
            TSS is, and the outlets have the make-up of the feed at that instant. By default the kinetics choose.
        reactive: whether the kinetics go on in each layer, without air. Each particulate is then a state.
    """

    area: float = parameter(1500.0, "m2", POSITIVE)
    height: float = parameter(4.0, "m", POSITIVE)
    v0: float = parameter(474.0, "m/d")
    v0_max: float = parameter(250.0, "m/d")
    rh: float = parameter(0.000576, "m3/g")
    rp: float = parameter(0.00286, "m3/g")
    fns: float = parameter(0.00228, "-", high=1.0)
    Xt: float = parameter(3000.0, "g SS/m3", POSITIVE)
    layers: int = 10
    feed_layer: int = 5
    particulate_states: bool | None = None
    reactive: bool = False

    def __post_init__(self) -> None:
        whole_number("settler.layers", self.layers, 3, 100)
        whole_number("settler.feed_layer", self.feed_layer, 1, self.layers)
        if not isinstance(self.particulate_states, bool | None):
            raise InputError(f"particulate_states must be true or false, not {self.particulate_states!r}.")
        if not isinstance(self.reactive, bool):
            raise InputError(f"reactive must be true or false, not {self.reactive!r}.")
        if self.reactive and self.particulate_states is False:
            raise InputError(
                "A reactive settler needs each particulate as a state. Remove particulate_states."
            )

    def build(self, sheet: Sheet, feed: Stream, Qu: Value) -> Settled:
        p = sheet.parameters(self, "settler.")
        # In one step, solids may sink through little more than half a layer.
        sheet.stable_seconds = min(
            sheet.stable_seconds, 0.6 * SECONDS_PER_DAY * self.dz / max(self.v0_max, 1)
        )
        Qe = maximum(feed.Q - Qu, 0)
        kinetics = sheet.kinetics
        each = kinetics.particulate_states if self.particulate_states is None else self.particulate_states
        each = each or self.reactive
        # Solids are not marked stiff: a diagonal Jacobian would make some appear between the layers.
        X, layers = (p._settle_each if each else p._settle_together)(sheet, feed.c, Qe, Qu)
        for layer, solids in enumerate(X, start=1):
            sheet.signal(f"settler.TSS{layer}", solids, "g SS/m3", 20_000)
        sheet.signal("settler.blanket", p.blanket_height(X), "m", 1.25 * self.height)

        if self.reactive:
            p._react(sheet, layers, feed.c, Qe, Qu)
        top, bottom = Composition(layers[0]), Composition(layers[-1])
        for component in kinetics.components:
            if not (component.particulate or self.reactive):
                name = component.name
                top[name], bottom[name] = p.carry_soluble(sheet, component, feed.c[name], Qe, Qu)
        mean = (
            Composition((name, sum(c[name] for c in layers) / self.layers) for name in top) if each else None
        )
        return Settled(Stream(Qe, top), Stream(Qu, bottom), X, p.area * p.height, mean)

    def _settle_together(
        self, sheet: Sheet, fed: Composition, Qe: Value, Qu: Value
    ) -> tuple[list[Value], list[Composition]]:
        """Each layer's TSS, and the feed with that layer's particulates."""
        Xf = sheet.kinetics.TSS(fed)
        X = self._solid_states(sheet, Component("TSS", "g SS/m3", _USUAL_FEED, _USUAL_FEED, 20_000))
        self._sink(sheet, X, self.transport(X, Xf, Qe, Qu), self.settling_fluxes(sheet, X, Xf))
        return X, [sheet.kinetics.thickened(fed, ratio(solids, Xf)) for solids in X]

    def _settle_each(
        self, sheet: Sheet, fed: Composition, Qe: Value, Qu: Value
    ) -> tuple[list[Value], list[Composition]]:
        """As `_settle_together`. All particulates of a layer sink at the velocity of its TSS."""
        kinetics = sheet.kinetics
        states = {
            each.name: self._solid_states(sheet, each) for each in kinetics.components if each.particulate
        }
        layers = [Composition(fed | {name: Z[j] for name, Z in states.items()}) for j in range(self.layers)]
        X = [kinetics.TSS(c) for c in layers]
        velocities = list(map(ratio, self.settling_fluxes(sheet, X, kinetics.TSS(fed)), X))
        for name, Z in states.items():
            fluxes = [velocity * Z[j] for j, velocity in enumerate(velocities)]
            self._sink(sheet, Z, self.transport(Z, fed[name], Qe, Qu), fluxes)
        return X, layers

    def _react(self, sheet: Sheet, layers: list[Composition], fed: Composition, Qe: Value, Qu: Value) -> None:
        """Give each of ``layers`` its own solubles, and add its conversion rates to what moves its contents."""
        for each in sheet.kinetics.components:
            if not each.particulate:
                for number, c in enumerate(layers, start=1):
                    c[each.name] = sheet.concentration(f"settler.{each.name}{number}", each)
                Z = [c[each.name] for c in layers]
                self._sink(sheet, Z, self.transport(Z, fed[each.name], Qe, Qu), [0.0] * (self.layers - 1))
        for number, c in enumerate(layers, start=1):
            for name, rate in sheet.kinetics.in_tank(sheet, f"settler.layer{number}", c).rates(c).items():
                sheet.set_rate(c[name], sheet.states[c[name].name()].rate + rate)

    def _solid_states(self, sheet: Sheet, component: Component) -> list[Value]:
        states = []
        for layer in range(1, self.layers + 1):
            start, scale = self._start_and_scale(layer)
            states.append(
                sheet.state(
                    f"settler.{component.name}{layer}",
                    start * component.typical / _USUAL_FEED,
                    scale * component.scale / _USUAL_FEED,
                    nonnegative=component.nonnegative,
                    unit=component.unit,
                )
            )
        return states

    def _sink(self, sheet: Sheet, Z: list[Value], transport: list[Value], fluxes: list[Value]) -> None:
        J = [0.0, *fluxes, 0.0]
        for j, state in enumerate(Z):
            sheet.set_rate(state, transport[j] + (J[j] - J[j + 1]) / self.dz)

    @property
    def dz(self) -> Value:
        return self.height / self.layers

    def settling_fluxes(self, sheet: Sheet, X: list[Value], Xf: Value) -> list[Value]:
        """The solids that sink from each layer into the next, in g/m2/d."""
        gravity = []
        for solids in X:
            settleable = solids - self.fns * Xf
            velocity = self.v0 * (exp(-self.rh * settleable) - exp(-self.rp * settleable))
            gravity.append(solids * clip(velocity, 0, self.v0_max))
        fluxes = []
        for j in range(self.layers - 1):
            hindered = sheet.lesser(gravity[j], gravity[j + 1])
            above_feed = j + 1 < self.feed_layer
            fluxes.append(where(X[j + 1] <= self.Xt, gravity[j], hindered) if above_feed else hindered)
        return fluxes

    def transport(self, Z: list[Value], fed: Value, Qe: Value, Qu: Value) -> list[Value]:
        """What the rising and the sinking water do to each layer, in g/m3/d."""
        up, down = Qe / (self.area * self.dz), Qu / (self.area * self.dz)
        feed = self.feed_layer - 1
        return [
            *(up * (Z[j + 1] - Z[j]) for j in range(feed)),
            (up + down) * (fed - Z[feed]),
            *(down * (Z[j - 1] - Z[j]) for j in range(feed + 1, self.layers)),
        ]

    def carry_soluble(
        self, sheet: Sheet, component: Component, fed: Value, Qe: Value, Qu: Value
    ) -> tuple[Value, Value]:
        """Its concentration in the overflow and in the underflow."""
        Z = [
            sheet.state(
                f"settler.{component.name}{layer}",
                component.typical,
                component.scale if layer == self.feed_layer else math.inf,  # it changes fastest
                nonnegative=component.nonnegative,
                slow=True,
                unit=component.unit,
            )
            for layer in range(1, self.layers + 1)
        ]
        for state, rate in zip(Z, self.transport(Z, fed, Qe, Qu), strict=True):
            sheet.set_rate(state, rate)
        return Z[0], Z[-1]

    def blanket_height(self, X: list[Value]) -> Value:
        """BSM2's estimate: the thick layers at the bottom, and a share of the next one."""
        upward = X[::-1]
        height = self.layers
        for full in reversed(range(self.layers)):
            if full == self.layers - 1:
                share = ratio(upward[full], upward[full - 1])
            else:
                below = upward[full - 1] if full else self.Xt
                share = ratio(upward[full] + upward[full + 1], below - upward[full + 1])
            height = where(upward[full] < self.Xt, full + share, height)
        return minimum(height, self.layers) * self.dz

    def _start_and_scale(self, layer: int) -> tuple[float, float]:
        if layer < self.feed_layer:
            return 20.0, min(30.0 * 3 ** (layer - 1), 1000.0)
        return (6000.0 if layer == self.layers else 350.0), 3000.0
