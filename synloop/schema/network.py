"""How streams join the units of a plant: their order, their recycles, and the mistakes that show in the joins alone."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

from synloop.errors import InputError, suggestion
from synloop.models.units.base import Unit


class Network:
    """Nothing in it depends on the order in which the case lists its units."""

    def __init__(self, feeds: Iterable[str], units: Mapping[str, Unit]) -> None:
        self.feeds, self.units = sorted(feeds), units
        self.maker: dict[str, str | None] = dict.fromkeys(self.feeds)
        """The unit that makes each stream; None for a feed."""
        self.taker: dict[str, str] = {}
        self._join()
        self.onward: dict[str, list[str]] = {stream: [] for stream in self.maker}
        self.sources: dict[str, list[str]] = {stream: [] for stream in self.maker}
        for unit in units.values():
            for inlet, outlet in unit.paths():
                self.onward[inlet].append(outlet)
                self.sources[outlet].append(inlet)
        self.order, self.returns = self._search(self.feeds, self.onward)
        """The streams from the feeds onwards, and those among them that close a recycle."""
        self._check_ways()

    @property
    def products(self) -> list[str]:
        return [stream for stream in self.maker if stream not in self.taker]

    @cached_property
    def unit_order(self) -> list[str]:
        return list(dict.fromkeys(unit for stream in self.order if (unit := self.maker[stream]) is not None))

    @cached_property
    def loops(self) -> dict[str, int]:
        """For each stream that closes a recycle, a number that it shares with those whose recycles meet its own."""
        rings = {
            s: reached([s], self.onward.__getitem__) & reached([s], self.sources.__getitem__) for s in self.returns
        }
        return {stream: min(map(self.order.index, ring)) for stream, ring in rings.items()}

    def trap(self, feed: str, component: str, reacts: Callable[[str], bool], *, dissolving: bool) -> str | None:
        """A stream that a component of a feed reaches and cannot leave, neither by a product nor by reacting."""

        def passes(inlet: str, outlet: str) -> bool:
            way = self.units[self.taker[inlet]].passes(component, outlet)
            return way == "yes" or (way == "dissolved" and dissolving)

        met = reached([feed], lambda inlet: [outlet for outlet in self.onward[inlet] if passes(inlet, outlet)])
        exits = [stream for stream in met if stream not in self.taker or reacts(self.taker[stream])]
        free = reached(exits, lambda outlet: [inlet for inlet in self.sources[outlet] if passes(inlet, outlet)])
        return next((stream for stream in self.returns if stream in met - free), None)

    def _join(self) -> None:
        for name, unit in sorted(self.units.items()):
            for stream, key in unit.ports(inlets=False):
                if stream in self.maker:
                    other = f"unit.{self.maker[stream]} makes it too" if self.maker[stream] else "it is a feed"
                    raise InputError(
                        f"unit.{name}.{key}: the stream '{stream}' is made twice, since {other}. Give each its own "
                        "name, and join them in a mixer."
                    )
                self.maker[stream] = name
        wanted = {stream for unit in self.units.values() for stream in unit.taken()}
        for name, unit in sorted(self.units.items()):
            for stream, key in unit.ports(inlets=True):
                if stream not in self.maker:
                    loose = [other for other in self.maker if other not in wanted] or self.maker
                    raise InputError(
                        f"unit.{name}.{key}: nobody makes the stream '{stream}'. Name a unit's outlet, or add the feed "
                        f"[stream.{stream}]. {suggestion(stream, loose)}"
                    )
                if stream in self.taker:
                    raise InputError(
                        f"unit.{name}.{key}: the stream '{stream}' is taken twice, since unit.{self.taker[stream]} "
                        "takes it too. Divide it in a splitter."
                    )
                self.taker[stream] = name

    def _check_ways(self) -> None:
        for feed in (feed for feed in self.feeds if feed not in self.taker):
            raise InputError(f"stream.{feed}: no unit takes this feed. Name it as an inlet, or remove it.")
        if unfed := sorted(self.maker.keys() - set(self.order)):
            raise InputError(f"No feed reaches {self._units_of(unfed)}. Join a feed to them through a mixer.")
        leaving = reached(self.products, self.sources.__getitem__)
        if trapped := [stream for stream in self.order if stream not in leaving and stream not in self.feeds]:
            raise InputError(
                f"What enters {self._units_of(trapped)} has no way out. Add a purge: a splitter with an outlet that no "
                "unit takes."
            )
        passive = {
            s: [] if s in self.taker and self.units[self.taker[s]].raises_pressure else o
            for s, o in self.onward.items()
        }
        for stream in self._search(self.order, passive)[1][:1]:
            ring = reached([stream], passive.__getitem__)
            ring = {other for other in ring if stream in reached([other], passive.__getitem__)}
            raise InputError(
                f"The recycle through {self._units_of([s for s in self.order if s in ring])} has no compressor, so "
                f"nothing drives the stream '{stream}' back. Add one."
            )

    def _units_of(self, streams: list[str]) -> str:
        names = list(dict.fromkeys(f"unit.{self.maker[stream]}" for stream in streams))
        return ", ".join(names[:12]) + " and more" * (len(names) > 12)

    @staticmethod
    def _search(starts: list[str], onward: Mapping[str, list[str]]) -> tuple[list[str], list[str]]:
        """Depth first: the streams in their order of flow, and those that lead back to one on the way to them."""
        finished: list[str] = []
        returns: dict[str, None] = {}
        is_open: dict[str, bool] = {}
        for start in (start for start in starts if start not in is_open):
            is_open[start], stack = True, [(start, iter(reversed(onward[start])))]
            while stack:
                stream, following = stack[-1]
                if (outlet := next(following, None)) is None:
                    is_open[stream] = False
                    finished.append(stack.pop()[0])
                elif outlet not in is_open:
                    is_open[outlet] = True
                    stack.append((outlet, iter(reversed(onward[outlet]))))
                elif is_open[outlet]:
                    returns[stream] = None
        return finished[::-1], list(returns)


def reached(starts: Iterable[str], following: Callable[[str], Iterable[str]]) -> set[str]:
    """The streams that these lead to, themselves among them."""
    found, waiting = set(starts), list(starts)
    while waiting:
        new = set(following(waiting.pop())) - found
        found |= new
        waiting += new
    return found
