"""Equation-oriented models of ammonia converters and high-pressure hydrogen phase equilibrium."""

__version__ = "0.1.0"
