"""The main loop of the branch, cut and price.

`SearchTree.search` takes the open branch with the least lower bound, and `_process` does this:

1. Generate columns until the master's value is a lower bound.
2. Drop the branch if that bound reaches the incumbent's cost, or keep its solution if integral.
3. Remove the arcs whose reduced cost shows that no better plan uses them.
4. Forbid the solution's cycles and add violated cuts. Go back to 1 while that raises the bound.
5. Split the branch in two, by strong branching.
"""

import heapq
import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lastmile import mip
from lastmile.core.arrays import Bools, Floats, Ints
from lastmile.core.run import Run
from lastmile.lockers.branch_cut_price import branching
from lastmile.lockers.branch_cut_price.cuts import FractionalSolution
from lastmile.lockers.branch_cut_price.graph import Graph, are_feasible, route_table
from lastmile.lockers.branch_cut_price.master import TOLERANCE, Branch, Master
from lastmile.lockers.branch_cut_price.pricing import FULL_WIDTH, Pricing
from lastmile.lockers.instance import Arrays, Destinations
from lastmile.lockers.plan import Solution, make_solution

# The number of other stops that each stop remembers at first.
NG_NEIGHBOURS = 8
# The number of labels that heuristic pricing keeps at each node.
HEURISTIC_WIDTH = 40
# The most routes that one pricing adds, and the most cuts of each family that one round adds.
MAX_NEW_ROUTES = 40
MAX_NEW_CUTS = 30
# Duals swing wildly, so routes are priced at a running mean in which the past has this weight.
DUAL_SMOOTHING = 0.7
# A round of cuts must raise the bound by this share of the remaining gap to earn another round.
MIN_CUT_PROGRESS = 0.05
# A bound this close to a cost, as a share of that cost, proves that nothing is cheaper.
OPTIMALITY_TOLERANCE = 2e-8


class _OpenBranch(NamedTuple):
    """An entry of the heap. Of branches with equal bounds, the newest comes first."""

    lower_bound: float
    tie_breaker: int
    branch: Branch


class SearchTree:
    """A complete search for a solution that beats the incumbent.

    Its methods raise `OutOfTime` if the time is up, `TooManyLabels` if the windows are too wide,
    and `NumericalError` if the solver's duals are too coarse. `incumbent` and `lower_bound` still
    hold after any of these.

    Parameters
    ----------
    data
        The instance's arrays.
    run
        The time limit and the solver.
    destinations
        Where each parcel may go.
    incumbent
        The solution to beat.

    Attributes
    ----------
    incumbent
        The best solution so far.
    remembers
        The ng-neighbourhoods: ``remembers[i, j]`` says that a path at i still remembers a visit
        to j. They grow whenever a solution has a cycle.
    """

    def __init__(
        self, data: Arrays, run: Run, destinations: Destinations, incumbent: Solution
    ) -> None:
        self.run = run
        self.incumbent = incumbent

        # No better plan pays a compensation or drives an arc that costs more than the incumbent.
        affordable = destinations.lockers & (data.compensation <= incumbent.cost)
        destinations = destinations._replace(lockers=affordable)
        self.master = Master(data, run, destinations, artificial_cost=incumbent.cost / 4 + 1)
        root = self.master.root
        root.graph.arcs[self.master.arc_costs > incumbent.cost] = False

        self.pricing = Pricing(len(self.master.nodes), run)
        self.remembers = _initial_neighbourhoods(root.graph)
        self._open = [_OpenBranch(0.0, 0, root)]
        self._branch_numbers = itertools.count()
        # The lower bound of the branch that is being processed, which is no longer on the heap.
        self._branch_bound = math.inf

        single_stops = [[node] for node in self.master.nodes[1:]]
        self.add_routes([*(incumbent.routes or []), *single_stops])

    @property
    def lower_bound(self) -> float:
        """No solution costs less than this."""
        least_open = self._open[0].lower_bound if self._open else math.inf
        return min(self.incumbent.cost, self._branch_bound, least_open)

    @property
    def cutoff(self) -> float:
        """A branch whose lower bound reaches this holds no better solution."""
        return self.incumbent.cost * (1 - OPTIMALITY_TOLERANCE)

    def add_routes(self, routes: list[list[int]]) -> None:
        """Give the master `routes` of the instance's nodes, without the stops that it lacks."""
        index_of = {node: index for index, node in enumerate(self.master.nodes.tolist())}
        renumbered = [[index_of[node] for node in route if node in index_of] for route in routes]
        table = route_table(renumbered)
        self.master.add_routes(table[are_feasible(self.master.root.graph, self.remembers, table)])

    def useful_routes(self) -> list[list[int]]:
        """The routes without reduced cost at the end of the search, in the instance's nodes."""
        return self._in_instance_nodes(self.master.routes_without_reduced_cost())

    def _in_instance_nodes(self, routes: Ints) -> list[list[int]]:
        return [self.master.nodes[route[route > 0]].tolist() for route in routes]

    def search(self, max_nodes: int | None = None) -> None:
        """Process branches, best bound first, until none is left or `max_nodes` are done."""
        num_nodes = 0
        while self._open and self._open[0].lower_bound < self.cutoff:
            if max_nodes is not None and num_nodes >= max_nodes:
                return
            entry = heapq.heappop(self._open)
            self._branch_bound = entry.lower_bound
            for child in self._process(entry.branch):
                tie_breaker = -next(self._branch_numbers)
                heapq.heappush(self._open, _OpenBranch(self._branch_bound, tie_breaker, child))
            self._branch_bound = math.inf
            num_nodes += 1
        self._open = []

    def _process(self, branch: Branch) -> tuple[Branch, ...]:
        """Bound a branch, and return its children. It has none if it needs no further search."""
        previous_bound = -math.inf
        previous_duals = None
        while True:
            bound = self._generate_columns(branch, previous_duals)
            if bound >= self.cutoff:
                return ()
            solution = self.master.solution()
            if branching.is_integral(solution):
                self._update_incumbent(solution)
                return ()

            useful_arcs = self.pricing.arcs_under(self.incumbent.cost - bound + TOLERANCE)
            branch = replace(branch, graph=branch.graph._replace(arcs=useful_arcs))

            if not self._made_progress(previous_bound, bound):
                return self._choose_split(branch, solution)
            had_cycles = self._forbid_cycles(solution.routes)
            num_cuts = self.master.add_violated_cuts(MAX_NEW_CUTS)
            if not had_cycles and not num_cuts:
                return self._choose_split(branch, solution)
            previous_bound = bound
            previous_duals = self.master.duals

    def root_bound(self, with_cuts: bool) -> float:
        """The root's lower bound once its routes have no cycles, `with_cuts` or without."""
        previous_bound = -math.inf
        while True:
            bound = self._generate_columns(self.master.root)
            if bound >= self.cutoff:
                return self.incumbent.cost
            if self._forbid_cycles(self.master.solution().routes):
                continue
            if not with_cuts or not self._made_progress(previous_bound, bound):
                return bound
            if not self.master.add_violated_cuts(MAX_NEW_CUTS):
                return bound
            previous_bound = bound

    def _made_progress(self, previous_bound: float, bound: float) -> bool:
        return bound - previous_bound > MIN_CUT_PROGRESS * (self.incumbent.cost - bound)

    def _generate_columns(self, branch: Branch, smoothed_duals: Floats | None = None) -> float:
        """Add routes until none has a negative reduced cost, and return the branch's bound."""
        master, pricing = self.master, self.pricing
        master.restrict(branch, self.remembers)
        pricing.set_graph(branch.graph, self.remembers)

        while True:
            value = master.solve()
            master.drop_expensive_routes()
            duals = master.duals

            # The pricing is tried in three ways, from the quickest to the exact one.
            past_duals = duals if smoothed_duals is None else smoothed_duals
            smoothed_duals = duals + DUAL_SMOOTHING * (past_duals - duals)
            if self._add_improving_routes(smoothed_duals, HEURISTIC_WIDTH):
                continue

            was_smoothed = not np.array_equal(smoothed_duals, duals)
            smoothed_duals = duals
            if was_smoothed and self._add_improving_routes(duals, HEURISTIC_WIDTH):
                continue

            if not pricing.is_exact and self._add_improving_routes(duals, FULL_WIDTH):
                # The Lagrangian bound: no van can save more than the best route does.
                max_vehicles = branch.max_visits[0]
                lagrangian_bound = value + max_vehicles * pricing.least_reduced_cost
                self._branch_bound = max(self._branch_bound, lagrangian_bound)
                if self._branch_bound >= self.cutoff:
                    return self._branch_bound
                continue

            # No route was added, so the pricing must agree that none is worth adding.
            if pricing.least_reduced_cost < -100 * TOLERANCE - OPTIMALITY_TOLERANCE * value:
                raise mip.NumericalError("the duals are too coarse to price routes by")
            self._branch_bound = max(self._branch_bound, value)
            if value >= self.cutoff or not master.uses_artificials:
                return value
            master.raise_artificial_cost()

    def _add_improving_routes(self, duals: Floats, beam_width: int) -> bool:
        """Solve the pricing problem, and return whether the master gained a route."""
        self.pricing.solve(self.master.prices(duals), beam_width)
        if self.pricing.least_reduced_cost >= -TOLERANCE:
            return False
        routes = self.pricing.routes_under(-TOLERANCE, MAX_NEW_ROUTES)
        return self.master.add_routes(routes, only_improving=True) > 0

    def _forbid_cycles(self, routes: Ints) -> bool:
        """Let the stops of each cycle remember where it began. Returns whether that is news."""
        size_before = self.remembers.sum()
        for route in routes.tolist():
            last_position: dict[int, int] = {}
            for position, stop in enumerate(route):
                if stop != 0 and stop in last_position:
                    cycle = route[last_position[stop] : position]
                    self.remembers[cycle, stop] = True
                last_position[stop] = position
        return bool(self.remembers.sum() > size_before)

    def _choose_split(self, branch: Branch, solution: FractionalSolution) -> branching.Split:
        """Strong branching: take the split that raises both children's values most.

        The children are solved with the routes at hand, and their gains are multiplied.
        """
        master = self.master
        parent_value = master.objective

        def score(split: branching.Split) -> float:
            gains = []
            for child in split:
                master.restrict(child, self.remembers)
                child_value = min(master.solve(), self.incumbent.cost)
                gains.append(max(child_value - parent_value, TOLERANCE))
            return math.prod(gains)

        return max(branching.candidate_splits(master, branch, solution), key=score)

    def _update_incumbent(self, solution: FractionalSolution) -> None:
        routes = self._in_instance_nodes(solution.routes[solution.weights > 0.5])
        self.incumbent = make_solution(self.master.data, routes, self.master.locker_of())
        self.run.found(self.incumbent.cost)


def _initial_neighbourhoods(graph: Graph) -> Bools:
    """Let each stop remember the nearest stops that could come both before it and after it."""
    round_trip = np.where(graph.arcs & graph.arcs.T, graph.duration + graph.duration.T, np.inf)
    round_trip[0, :] = np.inf
    round_trip[:, 0] = np.inf

    rank = round_trip.argsort(axis=1, kind="stable").argsort(axis=1, kind="stable")
    is_neighbour = (rank < NG_NEIGHBOURS) & np.isfinite(round_trip)
    return is_neighbour | np.eye(len(round_trip), dtype=bool)
