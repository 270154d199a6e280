"""A drum that parts vapour from liquid."""

from collections.abc import Iterator
from typing import ClassVar, Literal

from synloop.models.units.base import Builder, Inlet, Outlet, Solved, Unit


class Separator(Unit):
    """The phases that arrive leave by their own outlets, at the inlet's temperature and pressure."""

    kind: ClassVar[str] = "separator"

    inlet: Inlet
    vapor: Outlet
    liquid: Outlet

    def parts(self) -> dict[str, tuple[str, Literal["same", "vapor", "liquid"]]]:
        return {self.vapor: (self.inlet, "vapor"), self.liquid: (self.inlet, "liquid")}

    def passes(self, component: str, outlet: str) -> Literal["yes", "no", "dissolved"]:
        return "dissolved" if outlet == self.liquid else "yes"

    def equations(self, unit: Builder) -> None:
        flow, share = unit.inlet.molar_flow, unit.inlet.vapor_fraction
        unit.equate(unit.vapor.molar_flow, flow * share)
        unit.equate(unit.liquid.molar_flow, flow * (1 - share))
        unit.result("vapor_fraction", share)

    def warnings(self, solved: Solved) -> Iterator[str]:
        if not 1e-6 < solved["vapor_fraction"] < 1 - 1e-6:
            phase, outlet = ("liquid", self.liquid) if solved["vapor_fraction"] > 0.5 else ("vapour", self.vapor)
            yield f"No {phase} arrives at {solved.label}, so the stream '{outlet}' is empty."
