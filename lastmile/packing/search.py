"""Find a packing, and prove how good it is.

The search takes these steps, and ends as soon as its gap is closed or its budget is spent. The
module of each step is in brackets.

0. If there are thousands of different items, compute a Lagrangian bound, and pack the core problem
   that it leaves (`lagrangian`).
1. Solve the relaxation in which each type's bins count only by their volume (`assignment`), and
   round it (`rounding`). That gives a first packing and a first bound.
2. Solve the master problem by column generation (`master`), for a strong bound and for duals.
3. If there are several pools, solve a problem for each of them (`decomposition`).
4. Choose whole numbers of bins (`fleet`), and dive for a packing with those bins (`rounding`).
5. Branch on the numbers of bins and items for a short while, by branch and price (`branching`).
6. Repack the least promising bins, in a large neighbourhood search (`neighbourhood`).
7. Whenever that search stalls, go on with step 5, and then try to solve the whole problem as one
   mixed-integer model (`arcflow`).
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lastmile import mip
from lastmile.core.arrays import Ints
from lastmile.core.errors import SolverError
from lastmile.core.run import OutOfTime, Run
from lastmile.packing.arcflow import ArcFlow
from lastmile.packing.assignment import Assignment
from lastmile.packing.branching.tree import Tree
from lastmile.packing.decomposition import merge_pools, split_by_pool
from lastmile.packing.fleet import FleetModel, Integrality
from lastmile.packing.greedy import complete_greedily
from lastmile.packing.lagrangian import core_problem, maximise_lagrangian_bound
from lastmile.packing.master import Master, Relaxation
from lastmile.packing.neighbourhood import choose_neighbourhood
from lastmile.packing.problem import (
    Packing,
    Problem,
    cost_step,
    empty_packing,
    is_complete,
    join_packings,
    paid_bin_counts,
    price,
    remaining_problem,
)
from lastmile.packing.rounding import dive, round_by_volume
from lastmile.packing.state import GapClosed, SearchState

# A model with FEW_COLUMNS is quick to branch on. One past MAX_COLUMNS is not worth trying.
FEW_COLUMNS = 200
MAX_COLUMNS = 6000
# The largest arc-flow models to try: for a neighbourhood, at every stall, and at later stalls.
NEIGHBOURHOOD_ARCS = 400
FEW_ARCS = 2500
MAX_ARCS = 30_000
# The node limit of a model that is only worth solving if that is easy.
FEW_NODES = 50
# The master problems that step 5 may solve at first, and at each stall if iterations are limited.
TREE_WORK = 500
# Its share of the time that is left. If an item's cost depends on its bin, the tree has far more to
# branch on, and the other steps are often quicker.
ONE_FAMILY_SHARE = 0.5
MANY_FAMILIES_SHARE = 0.1
# With this many items in a bin, volume is nearly all that matters, and patterns add little.
SMALL_ITEMS_PER_BIN = 6
# The number of bins in a neighbourhood. It grows quickly while neighbourhoods are solved to
# optimality, and slowly otherwise.
MIN_FREED_BINS = 4
MAX_FREED_BINS = 80
FAST_GROWTH = 1.2
SLOW_GROWTH = 1.03
# The search first stalls after this many iterations without a gain, then after twice as many, ...
STALL_ITERATIONS = 4
# The relative gap to which each pool's problem is solved.
POOL_GAP = 1e-4
# Step 0 pays if there are more x columns than this for each cover row.
CORE_PAIRS_PER_COVER = 8
# The core problem keeps this many alternatives to the items' best types, for each cover row.
ALTERNATIVES_PER_COVER = 2


def solve(
    problem: Problem, run: Run, start: Packing | None = None, gap: float = 0.0
) -> tuple[Packing | None, float]:
    """Search for the cheapest packing, and prove a lower bound on its cost.

    Parameters
    ----------
    problem
        A problem from `make_problem`.
    run
        The budget, the seed and the solver. Its iterations count the neighbourhoods that are
        repacked. With none, the search also leaves out branch and price.
    start
        A packing to start from. By default, the search starts with no bins.
    gap
        The search stops once the relative optimality gap is at most this share. The default is 0.

    Returns
    -------
    packing : Packing or None
        The best packing that holds every required item, or None if none was found.
    bound : float
        A lower bound on the cost. It is infinite if the problem is proven infeasible.

    Examples
    --------
    >>> from lastmile import packing
    >>> from lastmile.core.run import Run
    >>> problem = packing.make_problem(
    ...     size=[6, 5, 4], cost=[[0], [0], [0]], leave=9, capacity=[10], fixed_cost=[7], most=[3]
    ... )
    >>> best, bound = packing.solve(problem, Run(iterations=5))
    >>> packing.price(problem, best), float(bound)
    (14.0, 14.0)
    """
    if not problem.cost.size:
        packing = empty_packing(problem)
        if is_complete(problem, packing):
            return packing, price(problem, packing)
        return None, math.inf

    if run.solver == "auto":  # Nobody knows in advance whether Gurobi's licence admits the models.
        run = replace(run, solver="highs")  # The copy shares the clock and the history.
    start = start or empty_packing(problem)
    state = SearchState(problem, run, start, cost_step(problem), gap, log=True)

    # However the search ends, the incumbent and the bound so far are valid.
    with suppress(OutOfTime, GapClosed, mip.NumericalError):
        state.update(complete_greedily(problem, start), _trivial_bound(problem))
        _Search(state).run_steps()

    if is_complete(problem, state.incumbent):
        return state.incumbent, state.lower_bound
    is_infeasible = state.lower_bound >= state.cost
    return None, math.inf if is_infeasible else state.lower_bound


def _trivial_bound(problem: Problem) -> float:
    """Let each item take its cheapest option, and pay only for the minimum numbers of bins."""
    item_costs = np.minimum(problem.cost.min(axis=1), problem.leave)
    return item_costs.sum() + problem.fixed_cost @ problem.least


class _Search:
    """The steps of the search. Any of them may end it, when `SearchState.update` raises."""

    # Step 2 sets these.
    master: Master
    root: Relaxation
    fleet_model: FleetModel

    def __init__(self, state: SearchState) -> None:
        problem = state.problem
        self.state = state
        self.problem = problem
        self.run = state.run
        self.rng = np.random.default_rng(state.run.seed)
        self.assignment = Assignment(problem)
        self.has_small_items = problem.capacity.mean() >= SMALL_ITEMS_PER_BIN * problem.size.mean()

        self.tree: Tree | None = None
        is_small = self.assignment.num_groups * self.assignment.num_types <= MAX_COLUMNS
        self.uses_tree = is_small and self.assignment.has_exact_sizes and self.run.allows(0)

    def run_steps(self) -> None:
        """Take the steps that the module's docstring lists."""
        if self._needs_core():
            self._pack_core()  # Step 0
        self._solve_volume_relaxation()  # Step 1
        self._solve_root()  # Step 2
        if len(set(self.problem.pool[self.problem.most > 0])) > 1:
            self._solve_pools()  # Step 3
        self._find_fleet_and_dive()  # Step 4
        self._branch_and_price(TREE_WORK)  # Step 5
        self._search_neighbourhoods()  # Steps 6 and 7

    @property
    def _slack(self) -> float:
        """How far above the root's bound a packing can cost, and still beat the incumbent."""
        return self.state.cutoff - self.root.bound

    def _needs_core(self) -> bool:
        assignment = self.assignment
        max_pairs = max(MAX_COLUMNS, CORE_PAIRS_PER_COVER * assignment.num_covers)
        pools_cannot_bind = self.problem.pool_capacity.min() >= self.problem.size.sum()
        return assignment.num_pairs > max_pairs and assignment.has_exact_sizes and pools_cannot_bind

    def _pack_core(self) -> None:
        assignment = self.assignment
        state = self.state
        size_value, bound = maximise_lagrangian_bound(assignment, self.run, state.deadline(0.5))
        state.update(bound=bound)

        core = core_problem(assignment, size_value, ALTERNATIVES_PER_COVER * assignment.num_covers)
        master = Master(Assignment(core), self.run)
        master.add_initial_patterns(size_value)
        packing = dive(master, None, self.rng, state.deadline(0.9))
        state.update(complete_greedily(self.problem, packing))

    def _solve_volume_relaxation(self) -> None:
        matrix = self.assignment.matrix(relax_required=True)
        solution = mip.linear_program(matrix, self.run).solve()
        self.state.update(round_by_volume(self.assignment, solution.values), solution.objective)

    def _solve_root(self) -> None:
        state = self.state
        self.master = Master(self.assignment, self.run, state.incumbent)
        # If the time runs out, the next update keeps the bound so far and then ends the search.
        with suppress(OutOfTime):
            self.root = self.master.solve(cutoff=state.cutoff, deadline=state.deadline(0.4))
        state.update(bound=self.master.bound)
        state.update(round_by_volume(self.assignment, self.root.values))

        self.fleet_model = FleetModel(self.assignment)
        self.fleet_model.add_cuts(self.root)

    def _solve_pools(self) -> None:
        """Solve the smallest pool first, so that the larger ones get the time that it leaves."""
        run = self.run
        pools = sorted(split_by_pool(self.assignment, self.root), key=lambda pool: len(pool.items))
        seconds_left = self.state.seconds(0.4)
        total_bound = 0.0
        parts = []
        for num_solved, pool in enumerate(pools):
            seconds = min(seconds_left / (len(pools) - num_solved), run.remaining)
            pool_run = Run(seconds, run.iterations, run.seed, run.solver)
            packing, bound = solve(pool.problem, pool_run, gap=POOL_GAP)
            assert packing is not None  # A pool's problem requires no item.
            total_bound += bound
            seconds_left -= pool_run.elapsed
            parts.append((pool.items, packing))

        merged = merge_pools(self.problem, parts)
        if paid_bin_counts(self.problem, merged).sum() <= self.problem.most_bins:
            self.state.update(complete_greedily(self.problem, merged), total_bound)
        else:
            self.state.update(bound=total_bound)

    def _find_fleet_and_dive(self) -> None:
        """Start with the fleet model if items are small, and with a dive if they are large."""
        num_columns = self.assignment.num_columns
        if self.has_small_items:
            if num_columns <= MAX_COLUMNS:
                self._choose_fleet(Integrality.LEFT_OUT_COUNTS, time_share=0.3)
                self._choose_fleet(Integrality.TYPE_COUNTS, time_share=0.8)
            self._dive(fleet=None)
        else:
            self._dive(fleet=None)
            if num_columns <= FEW_COLUMNS and not self.uses_tree:  # The tree is quicker.
                self._choose_fleet(Integrality.LEFT_OUT_COUNTS, time_share=0.3)
                self._choose_fleet(Integrality.TYPE_COUNTS, time_share=0.1)

    def _choose_fleet(self, integrality: Integrality, time_share: float) -> None:
        """Let the fleet model choose y, and try ever slower ways to find a packing with that y."""
        assignment = self.assignment
        state = self.state
        matrix = self.fleet_model.reduced_matrix(self.root, self._slack, integrality)
        # Presolve would remove the variables that only stand for a sum to branch on.
        presolve = integrality == Integrality.ITEMS
        solution = state.solve_mip(matrix, time_share, lean=True, presolve=presolve)
        if solution.values is None:
            state.update(bound=solution.bound)
            return
        state.update(round_by_volume(assignment, solution.values), solution.bound)
        if solution.objective >= state.cutoff:
            return

        fleet = solution.values[assignment.y].round().astype(np.int64)
        can_branch_on_items = self.has_small_items or assignment.num_columns <= FEW_COLUMNS
        if can_branch_on_items and self._assign_whole_items(fleet):
            return

        self.master.restrict(self.problem, assignment.demand)
        self.master.bound_bin_counts(fleet, fleet)
        relaxation = self.master.solve(deadline=state.deadline(0.2))
        self.fleet_model.add_cuts(relaxation)
        if relaxation.bound < state.cutoff:
            self._dive(fleet)

    def _assign_whole_items(self, fleet: Ints) -> bool:
        """Branch on x with y fixed. Return whether this fleet is proven to offer no more gain."""
        state = self.state
        matrix = self.fleet_model.reduced_matrix(self.root, self._slack, Integrality.ITEMS, fleet)
        solution = state.solve_mip(matrix, time_share=0.1, nodes=FEW_NODES)
        if solution.values is None:
            return False
        state.update(round_by_volume(self.assignment, solution.values))
        return solution.optimal and state.cost <= solution.objective + 1e-6

    def _dive(self, fleet: Ints | None) -> None:
        master = self.master
        if not self.assignment.has_exact_sizes:  # Its patterns might overfill a bin.
            master = Master(Assignment(self.problem, round_up=True), self.run, self.state.incumbent)
        self.state.update(dive(master, fleet, self.rng, self.state.deadline(0.5)))

    def _branch_and_price(self, max_work: float) -> None:
        """Start the tree's search or go on with it, for at most `max_work` master problems."""
        if not self.uses_tree:
            return
        try:
            if self.tree is None:
                merged = Assignment(self.problem, merge_families=True)
                self.tree = Tree(self.state, merged, self.rng)
            time_share = ONE_FAMILY_SHARE if self.tree.has_one_family else MANY_FAMILIES_SHARE
            self.tree.search(max_work, self.state.deadline(time_share))
        except SolverError:
            # The tree's program has outgrown Gurobi's licence or is too ill-conditioned. What the
            # tree has reported is valid, and the other steps can do without it.
            self.uses_tree = False

    def _search_neighbourhoods(self) -> None:
        iteration = 0
        num_failures = 0
        num_stalls = 0
        num_freed: float = MIN_FREED_BINS
        while self.run.allows(iteration):
            iteration += 1
            previous_cost = self.state.cost
            is_optimal = self._repack(round(num_freed))
            growth = FAST_GROWTH if is_optimal else SLOW_GROWTH
            num_freed = min(num_freed * growth, MAX_FREED_BINS)
            num_failures = 0 if self.state.cost < previous_cost else num_failures + 1

            has_stalled = num_failures >= STALL_ITERATIONS * (1 + num_stalls)
            if has_stalled or not self.run.allows(iteration):
                num_stalls += 1
                num_failures = 0
                num_freed = MIN_FREED_BINS
                self._try_to_prove(num_stalls)

    def _repack(self, num_bins: int) -> bool:
        """Repack one neighbourhood. Return whether its packing is then proven optimal."""
        state = self.state
        kept, items, start = choose_neighbourhood(
            self.assignment, self.root, state.incumbent, num_bins, self.rng
        )
        if not len(items):
            return True

        subproblem = remaining_problem(self.problem, kept, items)
        part = SearchState(subproblem, self.run, start, state.cost_step, gap=0.0, log=False)
        with suppress(OutOfTime, GapClosed, mip.NumericalError):
            assignment = Assignment(subproblem, round_up=True)
            master = Master(assignment, self.run, start)
            root = master.solve(cutoff=part.cutoff)
            part.update(bound=root.bound)
            part.update(dive(master, None, self.rng, math.inf))
            _solve_arc_flow(
                part, assignment, root, NEIGHBOURHOOD_ARCS, time_share=0.1, nodes=FEW_NODES
            )

        state.update(join_packings(kept, items, part.incumbent))
        return part.lower_bound >= part.cost

    def _try_to_prove(self, num_stalls: int) -> None:
        """Branch on models of the whole problem. Later stalls allow larger and stronger models."""
        if self.uses_tree:
            # Where few items share a bin, the solver's cuts often close the gap at once.
            _solve_arc_flow(
                self.state, self.assignment, self.root, FEW_ARCS, time_share=0.1, nodes=FEW_NODES
            )
            self._branch_and_price(math.inf if self.run.iterations is None else TREE_WORK)

        _solve_arc_flow(self.state, self.assignment, self.root, FEW_ARCS, time_share=0.6)

        if self.assignment.num_columns <= MAX_COLUMNS:
            if self.has_small_items:
                integrality = Integrality(min(num_stalls, Integrality.ITEMS))
                self._choose_fleet(integrality, time_share=0.6)
            else:
                self._choose_fleet(Integrality.LEFT_OUT_COUNTS, time_share=0.15)

        if num_stalls > 1:
            _solve_arc_flow(self.state, self.assignment, self.root, MAX_ARCS, time_share=0.5)


def _solve_arc_flow(
    state: SearchState,
    assignment: Assignment,
    root: Relaxation,
    max_arcs: int,
    time_share: float,
    nodes: int | None = None,
) -> None:
    """Branch on the exact model, unless it has more than `max_arcs` arcs."""
    model = ArcFlow(assignment, root, state.cutoff - root.bound)
    if model.num_arcs > max_arcs:
        return
    solution = state.solve_mip(model.matrix(), time_share, nodes, lean=True)
    packing = None if solution.values is None else model.to_packing(solution.values)
    state.update(packing, solution.bound)
