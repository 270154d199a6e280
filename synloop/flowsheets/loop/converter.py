"""One pass through any converter, at a given inlet. One that heats its own feed is brought to its ignited state."""

from collections.abc import Iterator, Mapping
from functools import cache

from scipy.optimize import brentq

from synloop.errors import SolveError
from synloop.flowsheets.converter import Converter
from synloop.flowsheets.heat_recycle import EXTINGUISHED, HOTTEST
from synloop.flowsheets.loop.search import Effluent, Extinguished, first_rise
from synloop.models.tube_bed import COLDEST, FeedTooCold
from synloop.schema.loop import PREHEAT

FIRST_TOP, STEP, TOLERANCE = 810.0, 30.0, 0.01


class ConverterPass:
    """Calling it sets every variable of the converter but those along the beds, which the marchers hold."""

    def __init__(self, converter: Converter, given: Mapping[str, float]) -> None:
        self._converter, self._given = converter, given
        self._flows: Mapping[str, float] = {}
        self._preheat = given.get(PREHEAT) or given[converter.spec.top]

    def __call__(self, flows: Mapping[str, float]) -> Effluent:
        converter, self._flows = self._converter, flows
        if converter.tear is None:
            converter.inlet.assign(flows, self._preheat, self._given["loop.pressure"])
            converter.initialize()
        elif PREHEAT in self._given:
            self._excess(self._ignited_top(), self._preheat)
        else:
            self._hold(self._given[converter.tear.top])
        return Effluent(self._extent(), converter.outlet.temperature.value, converter.outlet.pressure.value)

    def is_stable(self, flows: Mapping[str, float], top: float, preheat: float) -> bool:
        """Whether a hotter top would be short of heat. That is needed for stability, but allows oscillation."""
        self._flows = flows
        return self._excess(top + 0.5, preheat) > self._excess(top, preheat)

    def _extent(self) -> float:
        nitrogen = self._converter.spec.reacting[0]
        return float(self._flows[nitrogen] - self._converter.outlet.flow_mol_comp[nitrogen].value)

    def _excess(self, top: float, preheat: float) -> float:
        """With the heat recycle cut: the kelvin of heating that this top temperature needs and does not get."""
        converter, tear = self._converter, self._converter.tear
        assert tear is not None
        converter.inlet.assign(self._flows, preheat, self._given["loop.pressure"])
        tear.variables[tear.top].value = top
        if (trim := tear.variables.get("trim")) is None:
            converter.initialize()
            return float(converter.inlet.temperature.value - preheat)
        trim.unfix()
        try:
            converter.initialize()
            return float(trim.value)
        finally:
            trim.fix(0.0)

    def _ignited_top(self) -> float:
        """The hottest top temperature that the converter keeps up, scanning down for as long as it still reacts."""
        extents: dict[float, float] = {}

        @cache
        def spare_heat(top: float) -> float:
            try:
                excess = self._excess(top, self._preheat)
            except FeedTooCold:
                return HOTTEST
            extents[top] = self._extent()
            return -excess

        def is_lit(top: float) -> bool:
            spare_heat(top)
            return top not in extents or extents[top] >= EXTINGUISHED * max(extents.values())

        def downwards(top: float) -> Iterator[float]:
            while top > COLDEST:
                yield top
                if not is_lit(top) and max(extents.values()) > 0:
                    return
                top -= STEP

        start = max(FIRST_TOP, self._preheat + STEP)
        while spare_heat(start) >= 0 and start < HOTTEST:
            start += STEP
        top = first_rise(spare_heat, downwards(start), TOLERANCE)
        if top is None or not is_lit(top):
            raise Extinguished(
                f"The converter cannot stay ignited with its feed at {self._preheat:.0f} K. Raise {PREHEAT} or the "
                "heat-exchange area, or lower feed.flow."
            )
        return top

    def _hold(self, top: float) -> None:
        """Find the feed temperature that gives this top temperature. A countercurrent bed works it out by itself."""
        assert self._converter.tear is not None
        if "trim" not in self._converter.tear.variables:
            self._excess(top, top)
            return
        excess = cache(lambda preheat: self._excess(top, preheat))
        near = self._preheat
        step = STEP if excess(near) > 0 else -STEP
        while excess(far := min(max(near + step, COLDEST), HOTTEST)) * step > 0:
            if far in (COLDEST, HOTTEST):
                raise SolveError(
                    f"No feed between {COLDEST:.0f} and {HOTTEST:.0f} K gives {self._converter.tear.top} = {top:.1f} "
                    f"K. Give {PREHEAT} instead, or change the heat-exchange area."
                )
            near, step = far, 2 * step
        self._preheat = brentq(excess, near, far, xtol=TOLERANCE)
        self._excess(top, self._preheat)
