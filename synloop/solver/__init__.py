"""Pyomo models compiled to exact sparse derivatives, solved by Newton's method and IPOPT."""
