"""The results of many states at once."""

from collections.abc import Hashable, Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from synloop.engine.system import System
from synloop.models.results import Peak
from synloop.numerics import collocation
from synloop.numerics.functions import Evaluator, select


class _Columns:
    def __init__(self, system: System) -> None:
        model = system.model
        keys: list[Hashable] = ["streams", "limits", "errors", "wave_errors"]
        peaks = [peak for peak in model.results.values() if isinstance(peak, Peak)]
        keys += [(bed, name) for peak in peaks for bed in peak.beds for name in (peak.profile, peak.place or "volume")]
        keys += [(bed, name) for bed in model.stages for name in ("temperature", "volume")]
        columns = {key: model.columns[key] for key in keys}
        rows = [system.survey.rows[f"{bed}.heat_release"] for bed in model.stages]
        columns["heat_release"], columns["results"] = select(system.survey.column, rows), system.survey.results
        ends = np.cumsum([0, *(column.numel() for column in columns.values())])
        self.places = {key: slice(start, end) for key, start, end in zip(columns, ends, ends[1:], strict=False)}
        self.evaluate = Evaluator(model.symbols, ca.vertcat(*columns.values()))


class Readout:
    """Of some `states` of a system, one in each row. Whatever is read has a row for each too."""

    def __init__(self, system: System, states: np.ndarray) -> None:
        self.system, self.states = system, states
        columns: _Columns = system.cached(_Columns, lambda: _Columns(system))
        self._places, self._table = columns.places, np.array([columns.evaluate(w) for w in states])
        self._peaks: dict[tuple[str, str, str], tuple[np.ndarray, np.ndarray]] = {}

    def column(self, key: Hashable) -> np.ndarray:
        """One of the model's columns, or "heat_release" in each bed."""
        return self._table[:, self._places[key]]

    def __getitem__(self, name: str) -> np.ndarray:
        """A result, an input or an expression of them."""
        system = self.system
        if name in system.rows:
            return self.column("results")[:, system.rows[name]]
        if name in system.slots:
            return self.states[:, system.slots[name]]
        if isinstance(peak := system.model.results.get(name), Peak):
            places, heights = np.array([self._peak(bed, peak) for bed in peak.beds]).transpose(1, 0, 2)
            return np.take_along_axis(places if peak.place else heights, heights.argmax(axis=0)[None], 0)[0]
        if (formula := system.sheet.formula(name)) is None:  # it belongs to a steady state, and not to an instant
            return np.full(len(self.states), np.nan)
        with np.errstate(all="ignore"):
            found = formula.value(self.__getitem__) + np.zeros(len(self.states))
        return np.where(np.isfinite(found), found, np.nan)

    def table(self, names: Sequence[str]) -> np.ndarray:
        return np.array([self[name] for name in names]).T

    @cached_property
    def streams(self) -> np.ndarray:
        """By state, stream and the entries of `Solution.stream_rows`."""
        return self.column("streams").reshape(len(self.states), len(self.system.model.streams), -1)

    @cached_property
    def mesh_errors(self) -> np.ndarray:
        """The largest estimate in any element, K."""
        return abs(np.hstack([self.column("errors"), self.column("wave_errors")])).max(axis=1, initial=0.0)

    def _peak(self, bed: str, peak: Peak) -> tuple[np.ndarray, np.ndarray]:
        key = bed, peak.place or "volume", peak.profile
        if key not in self._peaks:
            x, y = self.column((bed, key[1])), self.column((bed, peak.profile))
            self._peaks[key] = collocation.peaks(x, y, self.system.sheet.spec.mesh.points)
        return self._peaks[key]
