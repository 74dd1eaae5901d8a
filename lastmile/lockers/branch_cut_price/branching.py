"""Ways to split a branch so that neither part holds its fractional solution."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lastmile.core.arrays import Floats, Ints
from lastmile.lockers.graph import start_times
from lastmile.lockers.master import Branch, Master

Split = tuple[Branch, Branch]
WHOLE = 1e-5
# How many splits of each kind are worth a trial.
COUNTS, TIMES, ARCS = 4, 2, 3


def flows(routes: Ints, weights: Floats, count: int) -> Floats:
    flow = np.zeros((count, count))
    np.add.at(flow, (routes[:, :-1], routes[:, 1:]), weights[:, None])
    flow[0, 0] = 0
    return flow


def fraction(values: Floats) -> Floats:
    return abs(values - values.round())


def splits(master: Master, branch: Branch, routes: Ints, weights: Floats) -> Iterator[Split]:
    """On the number of vans or a stop's visit, on the time of a visit, and on an arc."""
    flow = flows(routes, weights, len(master.nodes))
    visits = flow.sum(axis=0)
    unsure = fraction(visits)
    unsure[master.counted] *= 10  # Vans and lockers shape the whole plan.
    for node in _largest(unsure * (fraction(visits) > WHOLE), COUNTS):
        yield (
            _at_most(branch, node, visits[node] // 1),
            _at_least(branch, node, visits[node] // 1 + 1),
        )
    yield from _by_time(branch, routes, weights)
    unsure = fraction(flow) * (fraction(flow) > WHOLE)
    for arc in _largest((unsure * (1 + master.cost / (master.cost.mean() or 1))).ravel(), ARCS):
        yield _by_arc(branch, *divmod(arc, len(flow)))


def _largest(scores: Floats, most: int) -> list[int]:
    order = np.argsort(-scores.round(7), kind="stable")[:most]
    return order[scores[order] > 0].tolist()


def _at_most(branch: Branch, node: int, visits: float) -> Branch:
    most = branch.most.copy()
    most[node] = visits
    return Branch(branch.graph if visits else branch.graph.without(node), branch.least, most)


def _at_least(branch: Branch, node: int, visits: float) -> Branch:
    least = branch.least.copy()
    least[node] = max(least[node], visits)
    return replace(branch, least=least)


def _by_time(branch: Branch, routes: Ints, weights: Floats) -> Iterator[Split]:
    """Some routes must be at a stop before a time, and others can't be there until after it."""
    graph = branch.graph
    early, late = start_times(graph, routes)
    scores, moments = np.zeros((2, len(graph.arcs)))
    for node in np.unique(routes)[1:]:
        row, at = np.nonzero(routes == node)
        opens, closes = early[row, at], late[row, at]
        if opens.max() > closes.min() + WHOLE:
            before = (closes <= closes[:, None]) @ weights[row]
            after = (opens >= opens[:, None]) @ weights[row]
            apart = opens - closes[:, None]
            merit = np.minimum.outer(before, after) * np.where(apart > WHOLE, apart, 0) ** 0.25
            first, second = divmod(merit.argmax(), len(row))
            scores[node], moments[node] = merit.max(), (closes[first] + opens[second]) / 2
    for node in _largest(scores, TIMES):
        sooner = graph.within(node, graph.earliest[node], moments[node])
        later = graph.within(node, moments[node], graph.latest[node])
        yield replace(branch, graph=sooner), _at_least(replace(branch, graph=later), node, 1)


def _by_arc(branch: Branch, i: int, j: int) -> Split:
    without, only = branch.graph.arcs.copy(), branch.graph.arcs.copy()
    if i:
        only[i] = False
    if j:
        only[:, j] = False
    without[i, j], only[i, j] = False, True
    taken = replace(branch, graph=branch.graph._replace(arcs=only))
    return (
        replace(branch, graph=branch.graph._replace(arcs=without)),
        _at_least(_at_least(taken, i, 1), j, 1),
    )
