"""The mean temperature difference of a countercurrent exchanger, in a form that has no singular point."""

from collections.abc import Sequence
from typing import Any

from synloop.algebra import Scalar, sqrt, tanh

_LEAST_CHANGE = 1e-3
"""K. Below it a stream's heat capacity cannot be told from its change of temperature, and no longer matters."""


def mean_difference(
    hot: Sequence[Scalar], cold: Sequence[Scalar], flows: Sequence[Scalar], duty: Scalar, conductance: Scalar
) -> Scalar:
    """The logarithmic mean as (dT1 + dT2)/2 tanh(u)/u, with u = ln(dT1/dT2)/2 = UA (1/C_hot - 1/C_cold)/2.

    `hot` and `cold` are inlet and outlet temperatures, `flows` their molar flows, and C = duty/change of temperature.
    Unlike the usual quotient it holds for equal ends, for a pinched end and for no duty at all.
    """

    def inverse_capacity(change: Scalar, flow: Scalar) -> Scalar:
        least_duty = _LEAST_CHANGE * 30.0 * flow
        return (change * duty + _LEAST_CHANGE * least_duty) / (duty**2 + least_duty**2)

    imbalance = inverse_capacity(hot[0] - hot[1], flows[0]) - inverse_capacity(cold[1] - cold[0], flows[1])
    u = sqrt((conductance * imbalance / 2) ** 2 + 1e-12)
    return (hot[0] - cold[1] + hot[1] - cold[0]) / 2 * tanh(u) / u


def log_mean(exchanger: Any) -> None:
    """A `delta_temperature_callback` for IDAES's HeatExchanger."""
    from pyomo.environ import Expression, units

    def rule(b: Any, t: float) -> Scalar:
        sides = b.hot_side, b.cold_side
        hot, cold = (
            [s.properties_in[t].temperature / units.K, s.properties_out[t].temperature / units.K] for s in sides
        )
        flows = [side.properties_in[t].flow_mol * units.s / units.mol for side in sides]
        conductance = b.overall_heat_transfer_coefficient[t] * b.area * units.K / units.W
        return mean_difference(hot, cold, flows, b.heat_duty[t] / units.W, conductance) * units.K

    exchanger.delta_temperature = Expression(exchanger.flowsheet().time, rule=rule)
