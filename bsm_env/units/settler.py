"""The layered secondary settler of Takács, Patry and Nolasco (1991), without reactions."""

import math
from dataclasses import dataclass

from bsm_env.engine.graph.maths import SECONDS_PER_DAY, Value, clip, exp, maximum, minimum, ratio, where
from bsm_env.engine.graph.model import parameter
from bsm_env.errors import POSITIVE, whole_number
from bsm_env.kinetics.components import Component, Composition
from bsm_env.units.sheet import Sheet
from bsm_env.units.stream import Stream


@dataclass(frozen=True)
class Settled:
    overflow: Stream
    underflow: Stream
    layers: list[Value]  # TSS from top to bottom
    volume: Value

    @property
    def solids(self) -> Value:
        """In g."""
        return self.volume / len(self.layers) * sum(self.layers)


@dataclass(frozen=True)
class Settler:
    """Layers are counted from the top."""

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

    def __post_init__(self) -> None:
        whole_number("settler.layers", self.layers, 3, 100)
        whole_number("settler.feed_layer", self.feed_layer, 1, self.layers)

    def build(self, sheet: Sheet, feed: Stream, Qu: Value) -> Settled:
        p = sheet.parameters(self, "settler.")
        # In one step, solids may sink through little more than half a layer.
        sheet.stable_seconds = min(
            sheet.stable_seconds, 0.6 * SECONDS_PER_DAY * self.dz / max(self.v0_max, 1)
        )
        Qe = maximum(feed.Q - Qu, 0)
        Xf = sheet.kinetics.TSS(feed.c)

        # Not marked stiff: a diagonal Jacobian would make solids appear between the layers.
        X = [
            sheet.state(
                f"settler.TSS{layer}", *self._start_and_scale(layer), nonnegative=True, unit="g SS/m3"
            )
            for layer in range(1, self.layers + 1)
        ]
        J = [0.0, *p.settling_fluxes(sheet, X, Xf), 0.0]
        for j, transport in enumerate(p.transport(X, Xf, Qe, Qu)):
            sheet.set_rate(X[j], transport + (J[j] - J[j + 1]) / p.dz)
            sheet.signal(f"settler.TSS{j + 1}", X[j], "g SS/m3", 20_000)
        sheet.signal("settler.blanket", p.blanket_height(X), "m", 1.25 * self.height)

        top, bottom = Composition(), Composition()
        thinning, thickening = ratio(X[0], Xf), ratio(X[-1], Xf)
        for component in sheet.kinetics.components:
            name, fed = component.name, feed.c[component.name]
            if component.particulate:
                top[name], bottom[name] = fed * thinning, fed * thickening
            else:
                top[name], bottom[name] = p.carry_soluble(sheet, component, fed, Qe, Qu)
        return Settled(Stream(Qe, top), Stream(Qu, bottom), X, p.area * p.height)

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
