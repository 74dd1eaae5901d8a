"""Turn patterns into loaded bins, and round a relaxation into a packing by diving."""

import math
from contextlib import suppress

import numpy as np

from lastmile.core.arrays import Floats, Ints
from lastmile.core.run import OutOfTime
from lastmile.packing.greedy import finish, opening_cost
from lastmile.packing.layout import Layout
from lastmile.packing.master import Master, Relaxation
from lastmile.packing.problem import LEFT_OUT, Packing, Problem, nothing_packed, remainder

# A dive rounds up this share of the remaining bins between two solves.
STRIDE = 0.12
# It stops adding patterns when they would save less than this share of the bins' cost.
DIVE_TOLERANCE = 1e-5


class Loader:
    """Fills patterns with the items that a solution's x sends to their type, at true sizes."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.problem = layout, layout.problem
        self.demand = layout.demand.copy()
        self.counts = np.zeros(layout.types, np.int64)
        self._bin_of, self._type_of = np.full(len(layout.group_of), LEFT_OUT), list[int]()
        self._pool_room = self.problem.pool_capacity.copy()
        self._offers: dict[int, list[list[float]]] = {}

    def follow(self, values: Floats) -> None:
        """Take items as these values of the layout's columns send them."""
        self._offers = {}
        for pair in np.flatnonzero(values[self.layout.x] > 1e-6).tolist():
            offer = [values[pair], self.layout.pair_group[pair]]
            self._offers.setdefault(self.layout.pair_cover[pair], []).append(offer)

    def load(self, kind: int, pattern: Ints, whole: bool = False) -> bool:
        """Open a bin, unless it would be empty, or with `whole`, short of an item."""
        layout, problem = self.layout, self.problem
        if opening_cost(problem, self.counts, kind) == math.inf:
            return False
        room = min(problem.capacity[kind], self._pool_room[problem.pool[kind]])
        items, taken = [], []
        for size in np.repeat(np.arange(len(pattern)), pattern)[::-1]:
            offers = self._offers.get(layout.cover_at[kind, size], [])
            if live := [
                offer for offer in offers if offer[0] > 1e-6 and self.demand[int(offer[1])]
            ]:
                group = int((offer := max(live))[1])
                item = layout.items_by_group[layout.group_start[group] + self.demand[group] - 1]
                if problem.size[item] <= room:
                    room, offer[0] = room - problem.size[item], offer[0] - 1
                    self.demand[group] -= 1
                    items.append(item)
                    taken.append(offer)
        if not items or (whole and len(items) < pattern.sum()):
            for offer in taken:
                offer[0] += 1
                self.demand[int(offer[1])] += 1
            return False
        self._bin_of[items] = len(self._type_of)
        self._type_of.append(kind)
        self.counts[kind] += 1
        self._pool_room[problem.pool[kind]] -= problem.size[items].sum()
        return True

    @property
    def packing(self) -> Packing:
        return Packing(self._bin_of.copy(), np.array(self._type_of, np.int64))

    @property
    def rest(self) -> Problem:
        return remainder(self.problem, self.packing, np.flatnonzero(self._bin_of == LEFT_OUT))


def pour(layout: Layout, values: Floats, loaded: Packing | None = None) -> Packing:
    """Open the y bins of a solution, and fill each as full as can be with what x gives its type.

    It needs no patterns, and suits items that are small beside their bins or vary finely.
    """
    problem = layout.problem
    bin_of, type_of = loaded or nothing_packed(problem)
    counts, added = np.bincount(type_of, minlength=layout.types), []
    for kind in range(layout.types):
        for _ in range(math.ceil(values[layout.y[kind]] - 1e-6) - counts[kind]):
            if opening_cost(problem, counts, kind) < math.inf:
                counts[kind] += 1
                added.append(kind)
    with_empty_bins = Packing(bin_of, np.r_[type_of, added].astype(np.int64))
    return finish(problem, with_empty_bins, layout.wished_types(values))


def dive(master: Master, bins: Ints | None, random: np.random.Generator, until: float) -> Packing:
    """Load the most used patterns, solve again for the rest, and repeat. `bins` fixes y.

    Once the run's clock passes `until`, the rest is poured.
    """
    layout, loader = master.layout, Loader(master.layout)
    required, tolerance = layout.u[layout.problem.required[layout.first_item]], 0.0
    values = np.zeros(layout.columns)
    with suppress(OutOfTime):
        while master.run.elapsed < until or not loader.counts.any():
            master.restrict(loader.rest, loader.demand)
            if bins is not None and (bins >= loader.counts).all() and (bins > loader.counts).any():
                master.limit_bins(bins - loader.counts, bins - loader.counts)
            else:
                bins = None
            relaxation = master.solve(tolerance, until=until)
            if bins is not None and relaxation.values[required].sum() > 1e-6:
                bins = None  # Rounding has left these too few.
                continue
            values = relaxation.values.copy()
            values[layout.y] += loader.counts
            tolerance = DIVE_TOLERANCE * float(values[layout.y] @ layout.problem.fixed_cost)
            if not _load_some(master, relaxation, loader, random):
                break
    return pour(layout, values, loader.packing)


def _load_some(
    master: Master, relaxation: Relaxation, loader: Loader, random: np.random.Generator
) -> bool:
    usage, before = relaxation.usage, loader.counts.sum()
    loader.follow(relaxation.values)
    for place in np.flatnonzero(usage > 1 - 1e-6):
        for _ in range(int(usage[place] + 1e-6)):
            loader.load(master.pattern_type[place], master.patterns[place])
    if loader.counts.sum() > before:
        return True
    used = np.flatnonzero(usage > 1e-6)
    ranked = used[np.argsort(-usage[used] * random.uniform(0.8, 1, len(used)))]
    for rank, place in enumerate(ranked):
        if loader.counts.sum() - before >= max(1, int(STRIDE * usage.sum())):
            break
        if rank < 1 or loader.counts.sum() == before or usage[place] > 0.5:
            loader.load(
                master.pattern_type[place],
                master.patterns[place],
                whole=loader.counts.sum() > before,
            )
    return loader.counts.sum() > before
