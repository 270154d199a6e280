"""Ammonia synthesis, N2 + 3 H2 = 2 NH3: equilibrium constant, fugacity correlations and published rate laws.

The literature works in atm, with activities a = f/(1 atm). Each law returns mol of N2 per m3 of bed per second.
The published forms are infinite without H2 or NH3, so they see fractions that level off above zero, and each term is
multiplied by `_supply` of what it consumes.
"""

import math
from collections.abc import Mapping

from synloop.algebra import Scalar, exp, log, sqrt
from synloop.constants import ATM, R
from synloop.errors import InputError
from synloop.models.kinetics import Correlation, Gas, Parameter, Rate, RateLaw, arrhenius, stops_itself

SYNTHESIS = {"N2": -1.0, "H2": -3.0, "NH3": 2.0}

KMOL_NH3 = 1000 / 2
"""Moles of reaction in a kmol of ammonia."""

HOUR = 3600.0


def equilibrium_constant(T: Scalar) -> Scalar:
    """Ka = aNH3/(aN2^0.5 aH2^1.5), from Gillespie & Beattie (1930); T in K.

    log10 Ka = -2.691122 log10 T - 5.519265e-5 T + 1.848863e-7 T^2 + 2001.6/T + 2.6899
    """
    return exp(-2.691122 * log(T) + math.log(10) * ((1.848863e-7 * T - 5.519265e-5) * T + 2001.6 / T + 2.6899))


def dyson_simon_fugacity(name: str, T: Scalar, pressure: Scalar) -> Scalar:
    """Fugacity coefficient of pure N2, H2 or NH3 at converter conditions, as given by Dyson & Simon (1968)."""
    P = pressure / ATM
    if name == "N2":
        return 0.93431737 + 0.3101804e-3 * T + 0.295896e-3 * P - 0.2707279e-6 * T**2 + 0.4775207e-6 * P**2
    if name == "NH3":
        return 0.1438996 + 0.2028538e-2 * T - 0.4487672e-3 * P - 0.1142945e-5 * T**2 + 0.2761216e-6 * P**2
    if name == "H2":
        return exp(
            exp(-3.8402 * T**0.125 + 0.541) * P
            - exp(-0.1263 * T**0.5 - 15.980) * P**2
            + 300 * exp(-0.011901 * T - 5.941) * (exp(-P / 300) - 1)
        )
    raise InputError(f"catalyst.fugacity = 'dyson-simon' covers N2, H2 and NH3, not '{name}'. Use 'eos'.")


def _ideal_fugacity(name: str, T: Scalar, pressure: Scalar) -> Scalar:
    return 1.0


FUGACITIES: dict[str, Correlation | None] = {"eos": None, "dyson-simon": dyson_simon_fugacity, "ideal": _ideal_fugacity}


def _activities(gas: Gas) -> tuple[Scalar, Scalar, Scalar]:
    """Of N2, H2 and NH3. The last two are kept positive, because most laws are infinite without either."""
    hydrogen, ammonia = (gas.fugacity(name, positive=True) / ATM for name in ("H2", "NH3"))
    return gas.fugacity("N2") / ATM, hydrogen, ammonia


def _supply(gas: Gas, name: str) -> Scalar:
    """y over its levelled value: within 3e-5 of 1 above 0.1 %, 0 with none, and negative below that."""
    return gas.mole_fraction(name) / gas.mole_fraction(name, positive=True)


@stops_itself
def temkin(gas: Gas, k: Mapping[str, Scalar]) -> Scalar:
    """r = k0 exp(-E/RT) [Ka^2 aN2 q^alpha - q^(alpha - 1)], q = aH2^3/aNH3^2; kmol NH3/(m3 s). Dyson & Simon (1968)."""
    nitrogen, hydrogen, ammonia = _activities(gas)
    q = hydrogen**3 / ammonia**2
    constant = arrhenius(KMOL_NH3 * k["rate_constant"], k["activation_energy"], gas.temperature)
    forward = equilibrium_constant(gas.temperature) ** 2 * nitrogen * _supply(gas, "H2")
    return constant * q ** k["alpha"] * (forward - _supply(gas, "NH3") / q)


@stops_itself
def temkin_pyzhev(gas: Gas, k: Mapping[str, Scalar]) -> Scalar:
    """r = k1 pN2 pH2^1.5/pNH3 - k2 pNH3/pH2^1.5, in kmol N2/(m3 h). Temkin & Pyzhev (1940).

    Partial pressures count in units of `reference_pressure`: authors differ between 1 atm and 1 bar.
    """
    unit = k["reference_pressure"]
    hydrogen, ammonia = (gas.partial_pressure(name, positive=True) / unit for name in ("H2", "NH3"))
    ratio = hydrogen**1.5 / ammonia
    forward = arrhenius(k["rate_constant"], k["activation_energy"], gas.temperature) * _supply(gas, "H2")
    reverse = arrhenius(k["reverse_rate_constant"], k["reverse_activation_energy"], gas.temperature)
    return 1000 / HOUR * (forward * gas.partial_pressure("N2") / unit * ratio - reverse * _supply(gas, "NH3") / ratio)


@stops_itself
def nielsen(gas: Gas, k: Mapping[str, Scalar]) -> Scalar:
    """r = k (aN2 Ka^2 - aNH3^2/aH2^3)/(1 + K3 aNH3/aH2^1.564)^(2 alpha), in kmol NH3/(m3 h). Nielsen (1968)."""
    nitrogen, hydrogen, ammonia = _activities(gas)
    T = gas.temperature
    forward = nitrogen * equilibrium_constant(T) ** 2 * _supply(gas, "H2")
    driving_force = forward - _supply(gas, "NH3") * ammonia**2 / hydrogen**3
    coverage = arrhenius(k["adsorption_constant"], -k["adsorption_heat"], T) * ammonia / hydrogen**1.564
    constant = arrhenius(KMOL_NH3 / HOUR * k["rate_constant"], k["activation_energy"], T)
    return constant * driving_force / (1 + coverage) ** (2 * k["alpha"])


@stops_itself
def rossetti(gas: Gas, k: Mapping[str, Scalar]) -> Scalar:
    """Ruthenium on carbon, in mol N2/(L h). Rossetti et al., Ind. Eng. Chem. Res. 45 (2006) 4150.

    r = k [aN2^0.5 aH2^0.375/aNH3^0.25 - aNH3^0.75/(Ka aH2^1.125)]/(1 + KH aH2^0.3 + KA aNH3^0.2)
    """
    nitrogen, hydrogen, ammonia = _activities(gas)
    T = gas.temperature
    root = nitrogen / sqrt(sqrt(nitrogen**2 + 1e-16))  # aN2^0.5, with a finite slope at zero
    power = hydrogen**0.375
    forward = _supply(gas, "H2") * root * power
    reverse = gas.fugacity("NH3") / ATM / (equilibrium_constant(T) * power**3)
    on_hydrogen = arrhenius(k["hydrogen_adsorption_constant"], -k["hydrogen_adsorption_heat"], T) * hydrogen**0.3
    on_ammonia = arrhenius(k["adsorption_constant"], -k["adsorption_heat"], T) * ammonia**0.2
    constant = arrhenius(1000 / HOUR * k["rate_constant"], k["activation_energy"], T)
    return constant * (forward - reverse) / (sqrt(sqrt(ammonia)) * (1 + on_hydrogen + on_ammonia))


def _factor(value: float) -> Parameter:
    """A pre-exponential factor, in the units in which its law is published."""
    return Parameter(value, lower=0.0)


def _energy(value: float) -> Parameter:
    return Parameter(value, "J/mol", 0.0, 1e6)


def _on_iron(name: str, rate: Rate, k0: float, energy: float, **more: Parameter) -> RateLaw:
    """The range is that of industrial practice, which these laws were made for; iron sinters above the limit."""
    return RateLaw(
        SYNTHESIS,
        rate,
        {"rate_constant": _factor(k0), "activation_energy": _energy(energy), **more},
        name,
        temperature_range=(600.0, 820.0),
        pressure_range=(100 * ATM, 320 * ATM),
        max_temperature=800.0,
    )


def _alpha(value: float) -> Parameter:
    return Parameter(value, "", 0.0, 1.0)


_PER_CALORIE = R / 1.987  # Nielsen and Rossetti divide their energies by R = 1.987 cal/(mol K)

RATE_LAWS = {
    law.name: law
    for law in (
        _on_iron("singh-saraf", temkin, 4.1105e10, 163422.0, alpha=_alpha(0.55)),
        _on_iron("dyson-simon", temkin, 4.91611e11, 170561.0, alpha=_alpha(0.5)),
        _on_iron("guacci", temkin, 2.893e12, 185857.0, alpha=_alpha(0.541)),
        _on_iron(
            "temkin-pyzhev",
            temkin_pyzhev,
            1.79e4,
            87090.0,
            reverse_rate_constant=_factor(2.57e16),
            reverse_activation_energy=_energy(198464.0),
            reference_pressure=Parameter(ATM, "Pa", 1.0),
        ),
        _on_iron(
            "nielsen",
            nielsen,
            1.06e13,
            17429 * _PER_CALORIE,
            alpha=_alpha(0.64),
            adsorption_constant=_factor(3.07e-2),
            adsorption_heat=_energy(19361 * _PER_CALORIE),
        ),
        RateLaw(
            SYNTHESIS,
            rossetti,
            {
                "rate_constant": _factor(9.02e8),
                "activation_energy": _energy(23000 * _PER_CALORIE),
                "hydrogen_adsorption_constant": _factor(math.exp(-13.6 / 1.987)),
                "hydrogen_adsorption_heat": _energy(9000 * _PER_CALORIE),
                "adsorption_constant": _factor(math.exp(-8.3 / 1.987)),
                "adsorption_heat": _energy(7000 * _PER_CALORIE),
            },
            "rossetti",
            temperature_range=(639.0, 735.0),
            pressure_range=(50e5, 100e5),
        ),
    )
}
