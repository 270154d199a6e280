"""The quadratic mixing rules.

a = (sum y_i sqrt(a_i))^2 - 2 sum_pairs y_i y_j Cij sqrt(a_i a_j)
b = sum y_i b_i + sum_pairs y_i y_j Dij (b_i + b_j)

Only pairs that have a parameter cost anything. Derivatives are scaled as in `cubic`.
"""

from collections.abc import Mapping, Sequence

from synloop.algebra import Scalar, sqrt
from synloop.properties.cubic import PureModel
from synloop.properties.interactions import Pair, hot_cij, levelled_offset, tabulated_cij


def _product(f: Sequence[Scalar], g: Sequence[Scalar], order: int) -> Scalar:
    """A derivative of f g, by Leibniz's rule."""
    if order == 0:
        return f[0] * g[0]
    if order == 1:
        return f[1] * g[0] + f[0] * g[1]
    return f[2] * g[0] + 2 * f[1] * g[1] + f[0] * g[2]


def _is_zero(value: Scalar) -> bool:
    return isinstance(value, (float, int)) and value == 0


class Isotherm:
    """The part of the mixing rules that depends on temperature alone."""

    def __init__(self, pures: Mapping[str, PureModel], pairs: Mapping[tuple[str, str], Pair], temperature: Scalar):
        self.temperature = temperature
        root_temperature = sqrt(temperature)
        self.root_a: dict[str, Sequence[Scalar]] = {}
        self.b: dict[str, Sequence[Scalar]] = {}
        for name, pure in pures.items():
            self.root_a[name], self.b[name] = pure.at(temperature, root_temperature)
        self.b_varies = not all(_is_zero(b[1]) for b in self.b.values())
        self.cij: dict[tuple[str, str], Sequence[Scalar]] = {}
        self.dij = {names: pair.values["dij"] for names, pair in pairs.items() if "dij" in pair.values}
        offsets = {}
        for names, pair in pairs.items():
            if pair.table:
                self.cij[names] = tabulated_cij(temperature, pair.table)
            elif "cij_slope" in pair.values:
                if pair.fitted_range not in offsets:
                    offsets[pair.fitted_range] = levelled_offset(temperature, pair.fitted_range)
                value, first, second = (pair.values["cij_slope"] * term for term in offsets[pair.fitted_range])
                self.cij[names] = (pair.values.get("cij", 0.0) + value, first, second)
            elif "cij" in pair.values:
                self.cij[names] = (pair.values["cij"], 0.0, 0.0)
            if pair.hot:
                gains = hot_cij(temperature, *pair.hot)
                self.cij[names] = [own + gain for own, gain in zip(self.cij.get(names, (0.0,) * 3), gains, strict=True)]


class Mixture:
    """a and b of one composition. Derivatives are built only when asked for, and share their terms."""

    def __init__(self, isotherm: Isotherm, y: Mapping[str, Scalar]) -> None:
        self.isotherm, self.y = isotherm, y
        self._shares: dict[str, list[Scalar]] = {name: [] for name in y}  # y_i sqrt(a_i), by order
        self._total: list[Scalar] = []
        self._crosses: dict[tuple[str, str], list[Scalar]] = {names: [] for names in isotherm.cij}
        self._a: list[Scalar] = []
        self.a, self.b = self.attraction(0), self.covolume(0)

    def attraction(self, order: int) -> Scalar:
        """a, J m3/mol2, or a scaled temperature derivative."""
        shares, total, isotherm = self._shares, self._total, self.isotherm
        for k in range(len(self._a), order + 1):
            for name, share in shares.items():
                share.append(self.y[name] * isotherm.root_a[name][k])
            total.append(sum([share[k] for share in shares.values()]))
            deficit = 0.0
            for names, cross in self._crosses.items():
                cross.append(_product(shares[names[0]], shares[names[1]], k))
                deficit = deficit + _product(isotherm.cij[names], cross, k)
            self._a.append(2 * (total[0] * total[1] - deficit) if k == 1 else _product(total, total, k) - 2 * deficit)
        return self._a[order]

    def covolume(self, order: int) -> Scalar:
        """b, m3/mol, or a scaled temperature derivative."""
        y, b = self.y, self.isotherm.b
        value = sum([fraction * b[name][order] for name, fraction in y.items()])
        for (i, j), dij in self.isotherm.dij.items():
            value = value + dij * (b[i][order] + b[j][order]) * y[i] * y[j]
        return value

    def partial_attraction(self, name: str) -> Scalar:
        """sum_j y_j a_ij."""
        value = self._total[0]
        for (i, j), cij in self.isotherm.cij.items():
            if name in (i, j):
                value = value - cij[0] * self._shares[j if name == i else i][0]
        return self.isotherm.root_a[name][0] * value

    def partial_covolume(self, name: str) -> Scalar:
        """d(n b)/dn_i = 2 sum_j y_j b_ij - b."""
        y, b = self.y, self.isotherm.b
        value = b[name][0]
        for (i, j), dij in self.isotherm.dij.items():
            weight = y[i] * y[j] - (y[j] if name == i else y[i] if name == j else 0.0)
            value = value - dij * (b[i][0] + b[j][0]) * weight
        return value
