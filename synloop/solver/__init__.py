"""Pyomo models compiled to exact sparse derivatives, solved by Newton's method and IPOPT.

Importing this package registers `SolverFactory("synloop")`.
"""

from synloop.solver.plugin import register

__all__: list[str] = []

register()
