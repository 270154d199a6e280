"""Physical constants and reference conditions, in SI."""

R = 8.31446261815324
"""Molar gas constant, J/(mol K)."""

ATM = 101325.0
BAR = 1e5
CALORIE = 4.184
ZERO_CELSIUS = 273.15

T_STANDARD = 298.15
"""Temperature of the formation data, K."""

P_STANDARD = BAR
"""Pressure of the formation data, Pa."""

NORMAL_MOLAR_VOLUME = R * ZERO_CELSIUS / ATM
"""Volume of a mole of ideal gas at 0 °C and 1 atm, m3: the definition of a normal cubic metre."""
