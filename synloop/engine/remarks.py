"""The warnings on a steady state as a whole: whether it is stable, extinguished or one of several."""

from __future__ import annotations

from typing import TYPE_CHECKING

from synloop.errors import InputError, SolveError
from synloop.quantities.units import kelvin

if TYPE_CHECKING:
    from synloop.engine.solution import Solution


def on_oscillation(solution: Solution) -> list[str]:
    """Whether it will oscillate. That costs nothing in a case that stores nothing."""
    try:
        found = solution.spectrum if solution.sheet.storage.is_known else None
    except (InputError, SolveError) as error:
        return [f"Whether this steady state oscillates is not known. {error}"]
    if found is None or not (found.period or found.is_stable or solution.is_stable):  # `on_its_kind` has that
        return []
    estimated = " and ".join(solution.sheet.storage.estimated)
    basis = f" That is with {estimated} worked out from the pellet and the flow." * bool(estimated)
    return [text + basis for text in found.warnings]


def on_its_kind(solution: Solution) -> list[str]:
    """On the kind of steady state that this is."""
    tear = next((tear for tear in solution.system.model.tears if tear.kind == "heat"), None)
    if tear is None:
        return []
    if solution.others is None and tear.slack in solution.given and not solution.is_stable:
        feed = tear.source if tear.source not in (None, "feed.temperature") else "feed temperature"
        return [f"This steady state is unstable: at a fixed {feed} the converter would heat up or blow out."]
    remarks = ["The converter is extinguished: it is too cold for the reaction to heat its own feed."]
    remarks *= bool(solution.extinguished)
    try:
        others = [state for state in solution.others() if not state.resembles(solution)] if solution.others else []
    except SolveError:
        return [*remarks, "The search for other steady states failed, so there may be some."]
    if others:
        lacking = solution.sheet.storage.lacking
        conversions = [f" (conversion {s['conversion']:.3f})" if "conversion" in s.values else "" for s in others]
        listed = " and ".join(f"{kelvin(s[tear.top]):.1f}{text}" for s, text in zip(others, conversions, strict=True))
        remarks.append(
            f"This is the hottest of {len(others) + 1} steady states, the ignited one. Other steady states have "
            f"{tear.top} = {listed}; `synloop steady-states` shows them."
            + "".join(f" Whether it oscillates is not known without {name}." for name in lacking[:1])
        )
    return remarks
