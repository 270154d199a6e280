"""Scaling factors and multipliers, as Pyomo's suffixes carry them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core.base.suffix import SuffixFinder
from pyomo.environ import Suffix, value

from synloop.errors import InputError

_SCALING = "scaling_factor"


class Scaling:
    """The scaling factors of some components, looked up again only when a suffix has changed.

    A factor may stand on the solved block, on the component's own block or on any block above that.
    """

    def __init__(self, block: Any, components: Sequence[Any]) -> None:
        self._block, self._components = block, components
        owners = {} if block.is_indexed() else {id(block): block}
        for component in components:
            owner = component.parent_block()
            while owner is not None and id(owner) not in owners:
                owners[id(owner)] = owner
                owner = owner.parent_block()
        owner = block.parent_block()
        while owner is not None:
            owners[id(owner)] = owner
            owner = owner.parent_block()
        self._owners = list(owners.values())
        self._entries: list[tuple[int, int, float]] = []
        self._factors = np.ones(len(components))

    def factors(self) -> np.ndarray:
        """A positive factor for each component, 1 where none is given."""
        suffixes = [suffix for owner in self._owners if (suffix := find(owner, _SCALING)) is not None]
        entries = [(id(suffix), id(key), value(factor, False)) for suffix in suffixes for key, factor in suffix.items()]
        if entries != self._entries:
            own = SuffixFinder(_SCALING)
            solved = SuffixFinder(_SCALING, context=None if self._block.is_indexed() else self._block)
            self._factors = np.array([_factor(component, own, solved) for component in self._components])
            self._entries = entries
        return self._factors


def _factor(component: Any, *finders: Any) -> float:
    given = next((factor for finder in finders if (factor := finder.find(component)) is not None), 1.0)
    factor = abs(value(given))
    if not 0.0 < factor < math.inf:
        raise InputError(f"The scaling factor of '{component.name}' is {given}. Give about 1/magnitude.")
    return factor


def find(block: Any, name: str) -> Any:
    """The block's active suffix of this name, or None."""
    suffix = vars(block).get(name)
    return suffix if isinstance(suffix, Suffix) and suffix.active else None


def exported(block: Any, name: str, components: Sequence[Any]) -> np.ndarray:
    """The values that a suffix sends to the solver, 0 where it has none."""
    suffix = find(block, name)
    if suffix is None or not suffix.export_enabled():
        return np.zeros(len(components))
    return np.array([suffix.get(component, 0.0) for component in components], float)
