"""The steady state that a run starts from, and what is assumed of its motion."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from synloop.engine.control import controllers_of, require_room
from synloop.engine.motion import Motion
from synloop.engine.sheet import Network
from synloop.engine.system import LOCK
from synloop.errors import InputError
from synloop.models import pellet
from synloop.quantities.units import in_time, in_words

if TYPE_CHECKING:
    from synloop.case import Case
    from synloop.result import Result
    from synloop.schema.dynamics import Dynamics


def start_of(case: Case, settings: Dynamics | None) -> tuple[Result, Motion]:
    system = case.simulator.system
    if not isinstance(system.sheet, Network):
        raise InputError(
            f"A {case.spec.flowsheet} case is one vessel and no plant of units, so it has no response to simulate. "
            "Use `synloop run`."
        )
    if (storage := system.model.storage).lacking and not storage.slots:
        raise InputError(
            f"{storage.lacking[0]} is missing, so how the plant responds in time is not known. Give it per volume of "
            'bed, like "2.4 MJ/m^3/K", or per mass with bulk_density.'
        )
    result = case.solve()
    solution = result.solution
    controllers = controllers_of(result.case.spec, settings.control if settings else {}, solution.system)
    for controller in controllers:
        require_room(controller, solution[controller.adjust], solution.sheet)
    with LOCK:
        return result, Motion(solution.system, solution.w, controllers)


def assumptions(result: Result) -> Iterator[str]:
    """What the case does not say of its motion."""
    solution = result.solution
    storage, sheet = solution.system.model.storage, solution.sheet
    for name in storage.lacking:
        yield f"{name} is not given, so those beds are taken to store no heat. Real ones respond more slowly."
    if not storage.slots:
        yield "Nothing in this plant stores heat or gas, so it follows its inputs at once."
    elif solution.main_recycles and not storage.floating:
        yield (
            "The loop has no gas_volume, so its pressure stays as given, and its recycle and its inerts adjust at once."
        )
    yield from _estimated_lags(result, sheet)
    for given, held in getattr(sheet, "swaps", {}).items():
        yield f"In time {held} is held at its steady value, and {given} follows from it."


def _estimated_lags(result: Result, sheet: Any) -> Iterator[str]:
    catalysts = {bed: sheet.catalyst_of(bed) for bed in result.solution.system.model.storage.beds}
    for prefix, catalyst in dict(catalysts.values()).items():
        if catalyst.thermal_lag is None:
            beds = [bed for bed in catalysts if catalysts[bed][0] == prefix]
            lags = sorted(result[f"{bed}.thermal_lag"] for bed in beds)
            sizes = catalyst.particle_diameter or all(f"{bed}.particle_diameter" in sheet.inputs for bed in beds)
            usual = in_words("particle_diameter", pellet.DYSON_SIMON_PELLET["particle_diameter"], "m", 2)
            assumed = {
                f"particles of {usual}": not sizes,
                f"a pellet_conductivity of {pellet.CONDUCTIVITY:g} W/(m K)": catalyst.pellet_conductivity is None,
                "beds as long as they are wide": any(f"{bed}.length" not in sheet.results for bed in beds),
            }
            listed = ", ".join(text for text, is_assumed in assumed.items() if is_assumed)
            span = " to ".join(dict.fromkeys(in_time(lag, 2) for lag in (lags[0], lags[-1])))
            yield (
                f"{prefix}.thermal_lag is not given, so it is worked out from the pellet and the flow: {span}"
                f"{f', assuming {listed}' * bool(listed)}. It decides where oscillation starts, so give it if known."
            )
