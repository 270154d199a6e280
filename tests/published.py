"""Published numbers, as printed, for the tests and for scripts/validation.py. docs/validation.md cites the sources.

The plants' measurements and the hydrogen-ammonia points are not here: they ship with the examples.
"""

from synloop.constants import ATM
from synloop.properties import Component

# Jorqueira (2018), Tables 5.2, 5.4, 5.5 and 5.7
JORQUEIRA_ALPHA = 0.57
JORQUEIRA_HEAT_TRANSFER = 465.2  # W/(m2 K)
JORQUEIRA_THREE_BED = (768.04, 773.14, 730.46, 0.1564, 0.2664, 0.3442)  # outlet temperatures in K, then conversions
JORQUEIRA_TUBE_COOLED_ERROR = 2.66  # the worst in temperature, %

LARSON_DODGE_PRESSURES = (10, 30, 50, 100, 300)  # atm
LARSON_DODGE = {  # mol % of ammonia from 3:1 gas, by temperature in K
    673.15: (3.85, 10.09, 15.27, 25.12, 47.00),
    723.15: (2.04, 5.80, 9.17, 16.43, 35.82),
    773.15: (1.20, 3.48, 5.58, 10.61, 25.80),
}

MORUD_PRODUCTION = 16.21  # kg/s
MORUD_OSCILLATION = 172  # bar
MORUD_PERIOD = 7  # minutes, roughly

APPL = {  # bar, t/d, Nm3/h and mole fractions
    "pressure": 140,
    "ammonia": 1000,
    "inlet flow": 500_000,
    "inlet ammonia": 0.041,
    "inlet inerts": 0.08,
    "outlet ammonia": 0.171,
}

# Chen (1990)
TABLE_IX_COMPONENTS = ("H2", "tetralin", "cis-decalin", "trans-decalin")
TABLE_IX = [  # feed, V/F and K, at 350 °C and 100 atm
    ((0.2, 0.3, 0.2, 0.3), 0.1194, (7.0960, 0.1898, 0.2039, 0.2060)),
    ((0.3, 0.3, 0.2, 0.2), 0.2622, (7.2577, 0.1877, 0.2022, 0.2044)),
    ((0.4, 0.3, 0.2, 0.1), 0.4039, (7.4851, 0.1851, 0.2001, 0.2026)),
    ((0.6, 0.2, 0.1, 0.1), 0.6807, (7.4310, 0.1851, 0.1999, 0.2023)),
    ((0.7, 0.1, 0.1, 0.1), 0.8246, (7.0611, 0.1896, 0.2036, 0.2056)),
    ((0.8, 0.1, 0.05, 0.05), 0.9587, (7.4543, 0.1846, 0.1994, 0.2018)),
]
# Table III: °C, rpm, liquid and gas in mL/min, and the holdup in mL
HOLDUP_FITTED = [
    (20, 1500, 4.7, 750, 105),
    (20, 2000, 4.7, 750, 108),
    (20, 1500, 2.5, 750, 96),
    (20, 1500, 5.0, 1125, 96),
    (20, 1500, 2.5, 1125, 100),
]
HOLDUP_OTHERS = [  # those within the correlation's ranges of flow and speed; the second and third are with water
    (20, 1500, 4.7, 750, 102),
    (20, 1500, 4.8, 750, 103),
    (20, 1500, 4.8, 1125, 98),
    (35, 1000, 3.6, 250, 153),
    (35, 1500, 3.6, 250, 139),
    (35, 2000, 3.6, 250, 113),
]

GROPPI = {"extent": 12.1227, "K": 65.29, "temperature": 535.88}  # per 100 mol of dry gas; K


def _quiz_compound(name, tc, pc, omega, **more):
    """Pc is in MPa. The quiz needs no molar mass or heat capacity."""
    constants = {"critical_temperature": tc, "critical_pressure": pc * 1e6, "acentric_factor": omega}
    return Component(name=name, molar_mass=0.05, heat_capacity=(70.0,), **constants, **more)


QUIZ_ALKANES = [
    _quiz_compound("ethane", 305.4, 4.880, 0.099),
    _quiz_compound("propane", 369.8, 4.249, 0.152),
    _quiz_compound("butane", 425.2, 3.797, 0.193),
    _quiz_compound("isobutane", 408.1, 3.648, 0.177),
]
QUIZ_PENTANE = _quiz_compound("pentane", 469.7, 3.369, 0.249, critical_volume=311.8e-6)
QUIZ_ANTOINE = (6.87632, 1075.78, 233.205)  # of pentane, in mmHg and °C
QUIZ_TERNARY = {"ethane": 0.15, "propane": 0.35, "butane": 0.5}
QUIZ_REFINERY = {"ethane": 5, "propane": 10, "butane": 40, "isobutane": 45}
QUIZ = {  # K, a fraction and MPa
    "ternary": {"flash": 319.4, "bubble": 290, "dew": 326.9},
    "refinery": {"bubble": 293.376, "dew": 312.479, "liquid fraction": 0.827},
    "pentane": 0.487,
}

APPENDIX_M_GASES = {  # mol %, g/mol, Tc, Pc in atm, Vc in cm3/mol, well depth, diameter, viscosity in µP
    "H2": (19.1917, 2.016, 33.2, 12.8, 65.0, 59.7, 2.827, 126.26),
    "CO": (26.4262, 28.010, 132.9, 34.5, 93.1, 91.7, 3.690, 257.29),
    "C2H4": (15.2644, 28.054, 282.4, 49.7, 129.0, 224.7, 4.163, 162.61),
    "CO2": (23.8570, 44.010, 304.2, 72.8, 94.0, 195.2, 3.941, 237.25),
    "CH4": (14.5342, 16.043, 190.6, 45.4, 99.0, 148.6, 3.758, 169.48),
    "C2H6": (0.7266, 30.070, 305.4, 48.2, 148.0, 215.7, 4.443, 149.72),
}
APPENDIX_M_COMPONENTS = [
    Component(
        name=name,
        molar_mass=mass / 1e3,
        critical_temperature=tc,
        critical_pressure=pc * ATM,
        critical_volume=vc * 1e-6,
        lennard_jones_energy=energy,
        lennard_jones_diameter=diameter * 1e-10,
        acentric_factor=0.0,
        heat_capacity=(30.0,),
    )
    for name, (_, mass, tc, pc, vc, energy, diameter, _) in APPENDIX_M_GASES.items()
]
APPENDIX_M_BED = {  # SI
    "temperature": 507.04,
    "pressure": 10.5264 * ATM,
    "flow": 2.9698 / 3600,
    "area": 0.1642e-4,
    "particle diameter": 0.015e-2,
    "voidage": 0.563,
}
APPENDIX_M = {"dilute": 218.777, "dense": 219.84, "velocity": 20.10, "reynolds": 15.3}  # µP, µP and cm/s

# Vanden Bussche & Froment, J. Catal. 161 (1996) 1: the outlet of their bench reactor, read off Fig. 5.
METHANOL_BENCH = {"outlet.temperature": 551.0, "outlet.y.CH3OH": 0.0235}
