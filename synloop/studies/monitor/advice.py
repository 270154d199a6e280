"""The settings that suit today's catalyst, and what they win back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from synloop.errors import SolveError
from synloop.quantities.names import matching
from synloop.quantities.units import kelvin
from synloop.schema.optimize import Optimize
from synloop.studies.monitor.estimate import Estimate
from synloop.studies.optimize.blow_out import MARGIN

if TYPE_CHECKING:
    from synloop.case import Case

PRODUCTION = "production"
REACH = 25.0
"""Unless the case says otherwise, advice moves a temperature by at most this many K."""
_SHARE_REACH = 0.15
_FELT = 5.0
"""An input is varied if it can move an inlet temperature by this many K."""
_SAMPLES = 24
_MARGIN = 20.0
_SIZES = ("m", "m^2", "m^3", "kg")


@dataclass(frozen=True)
class Advice:
    """Every value of today's plant as it runs, with the advised `inputs`, and with its first window's catalyst."""

    objective: str
    inputs: dict[str, float]
    today: Mapping[str, float]
    advised: Mapping[str, float]
    fresh: Mapping[str, float]
    limits: list[str]
    basis: str
    warnings: list[str]

    def gain(self, name: str) -> float:
        return self.advised[name] - self.today[name]

    def loss(self, name: str) -> float:
        return self.fresh[name] - self.today[name]


def advise(today: Case, own: Optimize | None, estimate: Estimate, fresh: Mapping[str, float]) -> Advice:
    """By monitor.advice, else by the case's [optimize]; what they leave out is filled in from the plant's record."""
    stated = {key: item for key, item in own or () if item} if own else _operating_part(today)
    basis = [f"The problem is that of [{'monitor.advice' if own else 'optimize'}]."] if stated else []
    now, filled = today.solve().values, dict[str, Any]()
    if not stated.keys() & {"maximize", "minimize"}:
        filled["maximize"] = _objective(now, estimate)
    if "vary" not in stated:
        filled["vary"] = _handles(today)
        basis.append(f"Each temperature may move by {kelvin(REACH, difference=True):g}.")
    if not stated.keys() & {"at_most", "at_least"}:
        filled["at_most"] = _hottest(today, now, estimate)
        basis.append("The catalyst may be no hotter than it has been in these readings.")
    posed = today.edited({"optimize": stated or None})
    best = posed.optimize(**filled)
    if "at_most" in filled and best.values.get(MARGIN, _MARGIN) < (least := min(best.start.get(MARGIN, 0), _MARGIN)):
        best = posed.optimize(**filled, at_least={MARGIN: least})
        basis.append(f"The feed stays {kelvin(least, difference=True):.0f} above blow-out.")
    limits = [entry["name"] for entry in best.active]
    return Advice(
        best.objective, best.inputs, now, best.values, today.solve(fresh).values, limits, " ".join(basis), best.warnings
    )


def _operating_part(case: Case) -> dict[str, Any]:
    """The case's [optimize] without the sizes of equipment, which no operator can change."""
    table, inputs = {key: item for key, item in case.spec.optimize or () if item}, case.spec.inputs

    def is_size(pattern: str) -> bool:
        names = matching(pattern.partition("+")[0].strip(), inputs)
        return any(name in inputs and inputs[name].unit in _SIZES for name in names) or "volume" in pattern

    for key in ("vary", "totals"):
        table[key] = {name: item for name, item in table.get(key, {}).items() if not is_size(name)}
    if is_size(table.get("minimize") or table.get("maximize") or ""):
        return {}
    return {key: item for key, item in table.items() if item}


def _objective(values: Mapping[str, float], estimate: Estimate) -> str:
    """The production; or where there is no such result, the measured mole fraction that activity raises most."""
    if PRODUCTION in values:
        return PRODUCTION
    tangents, slopes = estimate.tangents, estimate.tangents.slopes[estimate.balance.slots[-1]]
    rising = {name: slopes[row, estimate.record.inputs] for row, name in enumerate(tangents.results) if ".y." in name}
    if max(rising.values(), default=0.0) <= 0:
        raise SolveError("The case does not say what to make highest. Give `maximize` under [monitor.advice].")
    return max(rising, key=rising.__getitem__)


def _handles(case: Case) -> dict[str, tuple[float, float]]:
    """The temperatures and the shares of a flow that move some bed's inlet temperature, each with its range."""
    inputs, solution, reach = case.spec.inputs, case.simulator.solve({}), {}
    for name in (name for name in solution.given if name in inputs):
        if name.endswith("temperature") and not name.startswith("catalyst."):
            reach[name] = REACH
        elif name.endswith(".quench") or ".fraction." in name:
            reach[name] = min(_SHARE_REACH, inputs[name] / 2, (1 - inputs[name]) / 2)
    inlets = [n for bed in case.simulator.system.sheet.stages if (n := f"{bed}.inlet_temperature") in solution.values]
    slopes = abs(solution.gradient(inlets, list(reach))).max(axis=0) if inlets and reach else [0.0] * len(reach)
    moving = {name: far for (name, far), slope in zip(reach.items(), slopes, strict=True) if slope * far > _FELT}
    if not moving:
        raise SolveError("No input of the case sets an inlet temperature. Give `vary` under [monitor.advice].")
    return {name: (inputs[name] - far, inputs[name] + far) for name, far in moving.items()}


def _hottest(case: Case, now: Mapping[str, float], estimate: Estimate) -> dict[str, float]:
    """For every bed, the highest temperature that any has had: today, or at times spread over the record."""
    names = [name for bed in case.simulator.system.sheet.stages if (name := f"{bed}.max_temperature") in now]
    highest = max((now[name] for name in names), default=0.0)
    for window in estimate.ok[:: len(estimate.ok) // _SAMPLES + 1]:
        solution = estimate.tangents.solve(estimate.operating_point(int(window)))
        highest = max([highest, *(solution[name] for name in names)])
    return dict.fromkeys(names, highest)
