"""The size that a variable can be expected to have, from its units and the flow through the plant."""

from collections.abc import Iterable
from typing import Any

import numpy as np

_SIZES = {  # units: (size, power of the molar flow)
    "K": (100.0, 0),
    "Pa": (1e5, 0),
    "mol/s": (0.1, 1),
    "W": (3e3, 1),
    "kg*m**2/s**3": (3e3, 1),
    "J/s": (3e3, 1),
    "J/mol": (3e3, 0),
    "kg/m/s**2": (1e5, 0),
}


def typical_sizes(variables: Iterable[Any], flow: float) -> np.ndarray:
    """A floor on each variable's magnitude, so that one that happens to be zero is still measured sensibly."""
    known: dict[int, float] = {}
    sizes = []
    for variable in variables:
        component = variable.parent_component()
        if id(component) not in known:
            size, power = _SIZES.get(str(component.get_units()), (1.0, 0))
            known[id(component)] = size * flow**power
        sizes.append(known[id(component)])
    return np.array(sizes)


def bounds_of(variables: Iterable[Any]) -> tuple[np.ndarray, np.ndarray]:
    pairs = np.array([getattr(variable, "bounds", (None, None)) for variable in variables], float).reshape(-1, 2)
    return np.nan_to_num(pairs[:, 0], nan=-np.inf), np.nan_to_num(pairs[:, 1], nan=np.inf)
