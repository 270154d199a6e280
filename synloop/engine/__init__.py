"""Starts, solves and differentiates a compiled model. It knows neither Pyomo nor any one kind of flowsheet."""
