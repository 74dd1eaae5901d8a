"""The ways to split a branch so that neither child holds its fractional solution.

We branch on the number of vans or of visits to a stop, on the time of a visit, and on an arc. None
of these makes the pricing problem harder, since each changes only the graph or a variable's bounds.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lastmile.core.arrays import Floats
from lastmile.lockers.branch_cut_price.cuts import FractionalSolution
from lastmile.lockers.branch_cut_price.graph import start_times
from lastmile.lockers.branch_cut_price.master import Branch, Master

Split = tuple[Branch, Branch]

INTEGRALITY_TOLERANCE = 1e-5
# Two routes disagree on the time of a visit if they are more than this many minutes apart.
MIN_TIME_GAP = 1e-5
# The number of splits of each type that strong branching tries.
NUM_VISIT_CANDIDATES = 4
NUM_TIME_CANDIDATES = 2
NUM_ARC_CANDIDATES = 3
# The vans and the lockers shape the whole plan, so their scores are multiplied by this.
VAN_AND_LOCKER_PRIORITY = 10
# The score of a split by time grows with the gap between the routes, to this power.
TIME_GAP_EXPONENT = 0.25
# Scores are rounded to this many decimals, so that rounding errors don't decide ties.
SCORE_DECIMALS = 7


def is_integral(solution: FractionalSolution) -> bool:
    """Whether the `solution` has a whole number of vans on every arc."""
    return not _fractionality(solution.flow).any()


def candidate_splits(master: Master, branch: Branch, solution: FractionalSolution) -> list[Split]:
    """List the most promising splits of `branch`, given its fractional `solution` in `master`."""
    return [
        *_splits_on_visits(master, branch, solution),
        *_splits_on_time(branch, solution),
        *_splits_on_arcs(master, branch, solution),
    ]


def _splits_on_visits(
    master: Master, branch: Branch, solution: FractionalSolution
) -> Iterator[Split]:
    """Round a node's number of visits down in one child, and up in the other."""
    visits = solution.flow.sum(axis=0)
    scores = _fractionality(visits)
    scores[master.counted_nodes] *= VAN_AND_LOCKER_PRIORITY
    for node in _best_indices(scores, NUM_VISIT_CANDIDATES):
        rounded_down = np.floor(visits[node])
        yield (
            _with_max_visits(branch, node, rounded_down),
            _with_min_visits(branch, node, rounded_down + 1),
        )


def _splits_on_time(branch: Branch, solution: FractionalSolution) -> Iterator[Split]:
    """Split a stop's window where some routes must be there sooner than others can be."""
    graph = branch.graph
    earliest, latest = start_times(graph, solution.routes)
    scores = np.zeros(len(graph.arcs))
    split_times = np.zeros(len(graph.arcs))
    for node in np.unique(solution.routes)[1:]:
        rows, positions = np.nonzero(solution.routes == node)
        scores[node], split_times[node] = _best_split_time(
            earliest[rows, positions], latest[rows, positions], solution.weights[rows]
        )

    for node in _best_indices(scores, NUM_TIME_CANDIDATES):
        sooner = graph.with_window(node, graph.earliest[node], split_times[node])
        later = graph.with_window(node, split_times[node], graph.latest[node])
        # The first child has the plans that don't visit the stop, so the second can require it.
        yield replace(branch, graph=sooner), _with_min_visits(replace(branch, graph=later), node, 1)


def _best_split_time(earliest: Floats, latest: Floats, weights: Floats) -> tuple[float, float]:
    """The score and the time of the best split, given when each visit to one stop can start."""
    if earliest.max() <= latest.min() + MIN_TIME_GAP:
        return 0.0, 0.0

    # Each pair of a visit that must be early and one that must be late gives a possible split.
    weight_before = (latest <= latest[:, None]) @ weights
    weight_after = (earliest >= earliest[:, None]) @ weights
    gaps = earliest - latest[:, None]
    gaps = np.where(gaps > MIN_TIME_GAP, gaps, 0)
    scores = np.minimum.outer(weight_before, weight_after) * gaps**TIME_GAP_EXPONENT

    early_visit, late_visit = divmod(scores.argmax(), len(weights))
    return scores.max(), (latest[early_visit] + earliest[late_visit]) / 2


def _splits_on_arcs(
    master: Master, branch: Branch, solution: FractionalSolution
) -> Iterator[Split]:
    """Forbid an arc in one child, and require it in the other. Expensive arcs come first."""
    relative_costs = master.arc_costs / (master.arc_costs.mean() or 1)
    scores = _fractionality(solution.flow) * (1 + relative_costs)
    for index in _best_indices(scores.ravel(), NUM_ARC_CANDIDATES):
        i, j = divmod(index, len(scores))
        yield _without_arc(branch, i, j), _with_arc(branch, i, j)


def _fractionality(values: Floats) -> Floats:
    """Each value's distance from the nearest whole number, or 0 if that is within the tolerance."""
    distances = abs(values - values.round())
    return np.where(distances > INTEGRALITY_TOLERANCE, distances, 0.0)


def _best_indices(scores: Floats, count: int) -> list[int]:
    """The indices of up to `count` of the highest scores that are positive."""
    order = np.argsort(-scores.round(SCORE_DECIMALS), kind="stable")[:count]
    return order[scores[order] > 0].tolist()


def _with_max_visits(branch: Branch, node: int, visits: float) -> Branch:
    max_visits = branch.max_visits.copy()
    max_visits[node] = visits
    graph = branch.graph if visits else branch.graph.without_node(node)
    return replace(branch, graph=graph, max_visits=max_visits)


def _with_min_visits(branch: Branch, node: int, visits: float) -> Branch:
    min_visits = branch.min_visits.copy()
    min_visits[node] = max(min_visits[node], visits)
    return replace(branch, min_visits=min_visits)


def _without_arc(branch: Branch, i: int, j: int) -> Branch:
    arcs = branch.graph.arcs.copy()
    arcs[i, j] = False
    return replace(branch, graph=branch.graph._replace(arcs=arcs))


def _with_arc(branch: Branch, i: int, j: int) -> Branch:
    """Require both ends of the arc, and forbid the other arcs out of i and into j."""
    arcs = branch.graph.arcs.copy()
    # The depot keeps its other arcs, for the other vans.
    if i != 0:
        arcs[i, :] = False
    if j != 0:
        arcs[:, j] = False
    arcs[i, j] = True

    branch = replace(branch, graph=branch.graph._replace(arcs=arcs))
    branch = _with_min_visits(branch, i, 1)
    return _with_min_visits(branch, j, 1)
