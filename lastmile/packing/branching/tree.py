"""The search tree, which always works on a node with the lowest bound.

A node is the master problem with limits on some counts. If its solution has a fractional count,
the node is split in two. Otherwise it is a *leaf*: the bins and the items are chosen, and only the
patterns are fractional. A plunge then looks for a packing of the same cost. If it finds none, the
arc-flow model settles the leaf.

The search works in rounds, as in iterative deepening. A round only looks for packings below a
target that is just above the lower bound. Reduced costs then decide nearly all items in advance,
however poor the incumbent is. If the round finds nothing, its target is the new lower bound, and
the next round looks further.
"""

import heapq
import math
from dataclasses import dataclass, field, replace

import numpy as np

from lastmile.packing.arcflow import ArcFlow
from lastmile.packing.assignment import Assignment
from lastmile.packing.branching.counts import TOTAL, Limits, split, with_limits
from lastmile.packing.branching.node_master import NodeMaster
from lastmile.packing.branching.plunge import plunge
from lastmile.packing.branching.pseudocosts import Branching, Pseudocosts
from lastmile.packing.master import Relaxation
from lastmile.packing.state import SearchState

# The first round covers this share of the gap. Each later one is WIDTH_GROWTH times as wide.
FIRST_WIDTH = 1 / 32
WIDTH_GROWTH = 3
# After this many nodes, the search leaves its branch for the oldest node with the same bound.
JUMP_INTERVAL = 50
# At one node, at most this many counts without pseudocosts are tried out.
MAX_TRIALS = 4
# In the choice of a count, a gain is taken as at least this share of the round's width.
MIN_GAIN = 1e-4
# A leaf's arc-flow model gets this many nodes for each visit so far, and this share of the time.
LEAF_NODES = 50
LEAF_TIME_SHARE = 0.3
MAX_LEAF_ARCS = 30_000
# Work is measured in solves of a node's master problem. A visit to a leaf counts as this many.
LEAF_WORK = 25


@dataclass(frozen=True, order=True)
class _Node:
    """A part of the search space. Nodes are taken by bound, then by visits, then youngest first."""

    bound: float
    num_visits: int = 0  # How often it was worked on as a leaf, and was not settled.
    age: int = 0
    limits: Limits = field(default_factory=dict, compare=False)
    branching: Branching | None = field(default=None, compare=False)  # Until it is first solved.


class Tree:
    """A branch-and-price search that can be paused, while other steps improve the incumbent.

    Parameters
    ----------
    state
        The search that the tree reports its packings and bounds to.
    assignment
        The model of the whole problem, whose sizes must be exact.
    rng
        The source of random numbers.

    Attributes
    ----------
    has_one_family
        Whether each item costs the same in every bin.
    """

    def __init__(
        self, state: SearchState, assignment: Assignment, rng: np.random.Generator
    ) -> None:
        self.has_one_family = len(set(assignment.pair_type)) == 1
        self._state = state
        self._rng = rng
        self._master = NodeMaster(assignment, state.run)
        self._master.add_patterns_of(state.incumbent)
        self._pseudocosts = Pseudocosts(self._master.counts.shape[0])
        self._root: Relaxation | None = None
        self._queue: list[_Node] = []
        self._width = 0.0
        self._target = math.inf
        self._deadline = math.inf
        self._work = 0
        self._num_pushed = 0
        self._num_popped = 0

    def search(self, max_work: float, deadline: float) -> None:
        """Go on for `max_work` master problems, or until the elapsed time passes `deadline`."""
        state = self._state
        self._deadline = deadline
        last_work = self._work + max_work
        while self._work < last_work and state.run.elapsed < deadline:
            if not self._queue:
                self._begin_round()
            self._visit(self._pop())
            lowest_bound = self._queue[0].bound if self._queue else math.inf
            state.update(bound=min(lowest_bound, self._cutoff))

    @property
    def _cutoff(self) -> float:
        """The cost below which this round looks for a packing."""
        return min(self._target, self._state.cutoff)

    def _begin_round(self) -> None:
        state = self._state
        if self._root is None:
            self._root = self._master.solve(deadline=self._deadline)
            state.update(bound=self._root.bound)

        first_width = max(FIRST_WIDTH * (state.cutoff - state.lower_bound), state.cost_step / 2)
        self._width = max(WIDTH_GROWTH * self._width, first_width)
        self._target = state.lower_bound + self._width
        self._master.fix_by_reduced_costs(self._root, self._cutoff - self._root.bound)
        self._queue = [_Node(state.lower_bound)]

    def _push(self, node: _Node) -> None:
        """Queue `node`, unless it holds no packing below the cutoff."""
        bound = max(node.bound, self._state.lower_bound)
        if bound < self._cutoff:
            self._num_pushed += 1
            heapq.heappush(self._queue, replace(node, bound=bound, age=-self._num_pushed))

    def _pop(self) -> _Node:
        self._num_popped += 1
        if self._num_popped % JUMP_INTERVAL:
            return heapq.heappop(self._queue)

        oldest = min(self._queue, key=lambda node: (node.bound, node.num_visits, -node.age))
        self._queue.remove(oldest)
        heapq.heapify(self._queue)
        return oldest

    def _solve(self, node: _Node) -> tuple[_Node, Relaxation]:
        """Solve the master problem of `node`. Return the node with its bound, and the solution."""
        self._work += 1
        self._master.limit_counts(node.limits)
        relaxation = self._master.solve(cutoff=self._cutoff, deadline=self._deadline)
        if node.branching is not None:
            self._pseudocosts.record(node.branching, min(relaxation.bound, self._cutoff))
        return replace(self._with_bound(node, relaxation.bound), branching=None), relaxation

    def _with_bound(self, node: _Node, bound: float) -> _Node:
        bound = math.inf if bound >= self._cutoff else self._state.round_up(bound)
        return replace(node, bound=max(node.bound, bound))

    def _visit(self, node: _Node) -> None:
        node, relaxation = self._solve(node)
        if node.bound >= self._cutoff:
            return

        if values := self._master.fractional_counts(relaxation):
            for child in self._branch(node, relaxation, values):
                self._push(child)
        elif self._queue and self._queue[0].bound < node.bound:
            self._push(node)  # Work on a leaf is slow, and this one may never need it.
        else:
            self._push(self._work_on_leaf(node, relaxation))

    def _branch(self, node: _Node, relaxation: Relaxation, values: dict[int, float]) -> list[_Node]:
        """Split `node` on a count with one of the fractional `values`. The better child is last."""
        pseudocosts = self._pseudocosts
        candidates = [TOTAL] if TOTAL in values else list(values)

        def children_of(count: int) -> list[_Node]:
            return [
                _Node(node.bound, limits=limits, branching=Branching(count, side, relaxation.bound))
                for side, limits in enumerate(split(node.limits, count, values[count]))
            ]

        # Strong branching gives a count its first pseudocosts.
        untried = [count for count in candidates if not pseudocosts.is_known(count)]
        solved_children = {
            count: [self._solve(child)[0] for child in children_of(count)]
            for count in untried[:MAX_TRIALS]
        }

        known = [count for count in candidates if pseudocosts.is_known(count)]
        best = pseudocosts.best(known, MIN_GAIN * self._width)
        down, up = solved_children.get(best) or children_of(best)
        down_gain, up_gain = pseudocosts.mean_gains(best)
        return [down, up] if up_gain <= down_gain else [up, down]

    def _work_on_leaf(self, node: _Node, relaxation: Relaxation) -> _Node:
        """Plunge or solve the arc-flow model, by turns. Return the leaf with its new bound."""
        state = self._state
        self._work += LEAF_WORK
        if node.num_visits % 2 == 0:
            tolerance = max(state.cost_step / 2, 1e-4 + 1e-8 * abs(node.bound))
            target = max(node.bound, relaxation.objective) + tolerance
            state.update(plunge(self._master, relaxation, target, self._rng, self._deadline))
        else:
            node = self._with_bound(node, self._solve_arc_flow(node, relaxation))
        return replace(node, num_visits=node.num_visits + 1)

    def _solve_arc_flow(self, node: _Node, relaxation: Relaxation) -> float:
        """Branch on the exact model of `node`, and return its bound."""
        state = self._state
        model = ArcFlow(self._master.assignment, relaxation, self._cutoff - relaxation.bound)
        if model.num_arcs > MAX_LEAF_ARCS:
            return node.bound
        matrix = with_limits(model.matrix(), self._master.counts, node.limits)
        solution = state.solve_mip(matrix, LEAF_TIME_SHARE, LEAF_NODES * node.num_visits, lean=True)
        if solution.values is not None:
            state.update(model.to_packing(solution.values))
        return solution.bound
