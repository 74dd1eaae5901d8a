"""Branch, cut and price over whole routes."""

import heapq
import math
from dataclasses import replace
from itertools import count

import numpy as np

from lastmile import mip
from lastmile.core.arrays import Bools, Floats, Ints
from lastmile.core.run import Run
from lastmile.lockers import branching
from lastmile.lockers.graph import allowed, as_table
from lastmile.lockers.instance import Arrays
from lastmile.lockers.master import ZERO, Branch, Master
from lastmile.lockers.plan import Found, priced
from lastmile.lockers.pricing import ALL, Pricing

# The stops that each stop remembers at first, and the paths to it that a quick pass keeps.
NEIGHBOURS, WIDTH = 8, 40
NEW_ROUTES, NEW_CUTS = 40, 30
# Duals swing wildly, so routes are priced at a running mean in which the past has this weight.
SMOOTHING = 0.7
# A round of cuts must close this share of the gap to earn another.
PROGRESS = 0.05
# A bound this close to a cost, as a share of it, proves that nothing is cheaper.
PROOF = 2e-8


class Tree:
    """The search for a plan that beats `best`, in which `home` and `use` say who may go where."""

    def __init__(self, data: Arrays, run: Run, home: Bools, use: Bools, best: Found) -> None:
        self.run, self.best, self.nodes_done = run, best, 0
        use = use & (data.compensation <= best.cost)
        self.master = master = Master(data, run, home, use, best.cost / 4 + 1)
        graph = master.root.graph
        graph.arcs[master.cost > best.cost] = False
        self.pricing = Pricing(len(master.nodes), run)
        # A stop remembers the nearest of those that could come both before it and after it.
        loop = np.where(graph.arcs & graph.arcs.T, graph.step + graph.step.T, np.inf)
        loop[0] = loop[:, 0] = np.inf
        rank = loop.argsort(axis=1, kind="stable").argsort(axis=1, kind="stable")
        self.remembers = (rank < NEIGHBOURS) & np.isfinite(loop) | np.eye(len(loop), dtype=bool)
        self._order = count()
        self._open = [(0.0, 0, master.root)]
        self._current = math.inf  # The bound of the branch in hand.
        self.offer([*(best.routes or []), *([node] for node in master.nodes[1:])])

    @property
    def bound(self) -> float:
        return min(self.best.cost, self._current, *(entry[0] for entry in self._open[:1]))

    @property
    def cutoff(self) -> float:
        return self.best.cost * (1 - PROOF)

    def offer(self, routes: list[list[int]]) -> None:
        """Start from these routes, less the stops that are ruled out."""
        place = {node: k for k, node in enumerate(self.master.nodes.tolist())}
        table = as_table([[place[node] for node in route if node in place] for route in routes])
        self.master.add(table[allowed(self.master.root.graph, self.remembers, table)])

    def useful_routes(self) -> list[list[int]]:
        """After a search: the routes that were worth their cost at its end."""
        return self._in_nodes(self.master.priced_in())

    def _in_nodes(self, routes: Ints) -> list[list[int]]:
        return [self.master.nodes[route[route > 0]].tolist() for route in routes]

    def search(self, nodes: int | None = None) -> None:
        """Take the branch with the least bound next, until none is left or `nodes` are done."""
        while self._open and self._open[0][0] < self.cutoff:
            if nodes is not None and self.nodes_done >= nodes:
                return
            self._current, _, branch = heapq.heappop(self._open)
            for part in self._explore(branch):
                heapq.heappush(self._open, (self._current, -next(self._order), part))
            self._current, self.nodes_done = math.inf, self.nodes_done + 1
        self._open = []

    def root_bound(self, with_cuts: bool) -> float:
        """The value of the first program, once its routes have no loops."""
        master, before = self.master, -math.inf
        while (value := self._relax(master.root)) < self.cutoff:
            if not self._forbid_loops(master.used()[0]):
                if not (with_cuts and self._pays(before, value) and master.cut(NEW_CUTS)):
                    return value
                before = value
        return self.best.cost

    def _pays(self, before: float, value: float) -> bool:
        return value - before > PROGRESS * (self.best.cost - value)

    def _explore(self, branch: Branch) -> tuple[Branch, ...]:
        master, before, duals = self.master, -math.inf, None
        while (value := self._relax(branch, duals)) < self.cutoff:
            routes, weights = master.used()
            flow = branching.flows(routes, weights, len(master.nodes))
            if branching.fraction(flow).max() <= branching.WHOLE:
                self._keep(routes[weights > 0.5])
                break
            arcs = self.pricing.arcs_under(self.best.cost - value + ZERO)
            branch = replace(branch, graph=branch.graph._replace(arcs=arcs))
            if not (
                self._pays(before, value) and self._forbid_loops(routes) + master.cut(NEW_CUTS)
            ):
                return self._best_split(branch, routes, weights)
            before, duals = value, master.duals
        return ()

    def _relax(self, branch: Branch, centre: Floats | None = None) -> float:
        """Generate routes until the program's value is a bound."""
        master, pricing = self.master, self.pricing
        master.restrict(branch, self.remembers)
        pricing.aim(branch.graph, self.remembers)
        while True:
            value = master.solve()
            master.tidy()
            past = master.duals if centre is None else centre
            centre = master.duals + SMOOTHING * (past - master.duals)
            if self._generate(centre, WIDTH):
                continue
            moved, centre = not np.array_equal(centre, master.duals), master.duals
            if moved and self._generate(centre, WIDTH):
                continue
            if not pricing.complete and self._generate(centre, ALL):
                # No plan has more vans than this, and none of them saves more than the best.
                bound = value + branch.most[0] * pricing.forward.least[0]
                self._current = max(self._current, bound)
                if self._current >= self.cutoff:
                    return self._current
                continue
            if pricing.forward.least[0] < -100 * ZERO - PROOF * value:
                raise mip.NumericalError("the duals are too coarse to price routes by")
            self._current = max(self._current, value)
            if value >= self.cutoff or not master.charge_more():
                return value

    def _generate(self, duals: Floats, width: int) -> bool:
        if self.pricing.least_cost(self.master.prices(duals), width) >= -ZERO:
            return False
        return self.master.add(self.pricing.routes_under(-ZERO, NEW_ROUTES), only_if_cheap=True) > 0

    def _forbid_loops(self, routes: Ints) -> int:
        """Let the stops of each loop remember where it began. Returns how many didn't yet."""
        before = self.remembers.sum()
        for route in routes.tolist():
            seen: dict[int, int] = {}
            for position, stop in enumerate(route):
                if stop and stop in seen:
                    self.remembers[route[seen[stop] : position], stop] = True
                seen[stop] = position
        return int(self.remembers.sum() - before)

    def _best_split(self, branch: Branch, routes: Ints, weights: Floats) -> branching.Split:
        """The one that raises both parts' values most, judged on the routes at hand."""
        master, value = self.master, self.master.objective

        def merit(split: branching.Split) -> float:
            gains = []
            for part in split:
                master.restrict(part, self.remembers)
                gains.append(max(min(master.solve(), self.best.cost) - value, ZERO))
            return math.prod(gains)

        return max(list(branching.splits(master, branch, routes, weights)), key=merit)

    def _keep(self, routes: Ints) -> None:
        self.best = priced(self.master.data, self._in_nodes(routes), self.master.locker_of())
        self.run.found(self.best.cost)
