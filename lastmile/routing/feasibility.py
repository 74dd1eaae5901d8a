"""What keeps a customer from being served, as far as that shows without a search."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

from lastmile.core.arrays import Floats, Ints
from lastmile.core.errors import listing
from lastmile.routing.instance import Arrays, Kind
from lastmile.routing.straight import Straight
from lastmile.tables.parsing.matrices import MOST_PLACES

LEEWAY = 1 + 1e-9
# The rules in the order in which they are tried, so a higher one is nearer to a fit.
DEMAND, VOLUME, ROADS, TIME, KM, MINUTES, FITS = range(7)
# For each rule: if it stops every type; if it stops one; if it stops the vehicles of a plan.
WORDS = (
    ("no vehicle holds the demand of {}", "lacks the capacity", "has capacity left for {}"),
    ("no vehicle holds the volume of {}", "lacks the volume", "has volume left for {}"),
    (
        "only closed roads lead to or from {}",
        "meets closed roads",
        "with room has open roads to and from {}",
    ),
    (
        "no vehicle can serve {} in time and be back in time",
        "misses the window or the end of its shift",
        "with room has time for {}",
    ),
    (
        "no vehicle can serve {} within its max_km",
        "would pass its max_km",
        "with room and time can add {} within its max_km",
    ),
    (
        "no vehicle can serve {} within its max_minutes",
        "would pass its max_minutes",
        "with room can add {} within its max_minutes",
    ),
)
# Trying customers in a plan's routes stops after about so many legs. The rest get these words.
MOST_LEGS_TRIED, NO_PLACE = 1_000_000, "the search found no place for {}"


def diagnose(data: Arrays, barred: Mapping[int, str]) -> str | None:
    """A proof that not all who must be served can be. `barred` is from `out_of_reach`."""
    required = data.customers[np.isinf(data.penalty[data.customers])]
    causes = in_words(data, {n: why for n, why in barred.items() if np.isinf(data.penalty[n])})
    for name, limit in (("demand", "capacity"), ("volume", "max_volume")):
        sizes = [(kind.available, getattr(kind, limit)) for kind in data.fleet]
        room = sum(count * size for count, size in sizes if count and size)
        if not causes and (load := getattr(data, name)[required].sum()) > room * LEEWAY:
            causes = f"the {name} is {load:g}, and the whole fleet holds {room:g}"
    return causes or None


def in_words(data: Arrays, reasons: Mapping[int, str]) -> str:
    """The customers who share a reason are named together, where it has `{}`."""
    sharing: dict[str, list[str]] = {}
    for node, reason in reasons.items():
        sharing.setdefault(reason, []).append(data.ids[node])
    return "; ".join(
        reason.replace("{}", f"customer {listing(names)}", 1) for reason, names in sharing.items()
    )


def out_of_reach(data: Arrays) -> dict[int, str]:
    """The customers that no plan can serve, each with the reason."""
    fleet, nodes = [kind for kind in data.fleet if kind.available], data.customers
    if not fleet:
        return dict.fromkeys(nodes.tolist(), "there are no vehicles")
    rules = _alone(data, fleet, nodes, directly=True)
    nodes, rules = nodes[stuck := rules.max(axis=0) < FITS], rules[:, stuck]
    # In a user's matrix, or with rounding, a detour can be quicker than the direct way.
    bends = not (isinstance(data.travel, Straight) and data.travel.rounding == "none")
    if bends and (rules > VOLUME).any():
        rules = _alone(data, fleet, nodes, directly=False)

    @cache
    def reason(*broken: int) -> str:
        if len(set(broken)) == 1:
            return WORDS[broken[0]][0]
        each = (f"{kind.name} {WORDS[rule][1]}" for kind, rule in zip(fleet, broken, strict=True))
        return "no vehicle can serve {} (" + listing(each) + ")"

    pairs = zip(nodes.tolist(), rules.T.tolist(), strict=True)
    return {node: reason(*broken) for node, broken in pairs if FITS not in broken}


def why_left_out(
    data: Arrays, routes: Sequence[tuple[Kind, list[int]]], left_out: Iterable[int]
) -> dict[int, str]:
    """For each of these customers, the reason why the routes or an idle vehicle don't take it."""
    barred = out_of_reach(data)
    general = NO_PLACE + " that is worth its cost"
    reasons = {
        node: barred.get(node, general if np.isfinite(data.penalty[node]) else NO_PLACE)
        for node in left_out
    }
    used = Counter(kind for kind, _ in routes)
    routes = [*routes, *((kind, []) for kind in data.fleet if used[kind] < kind.available)]
    most = MOST_LEGS_TRIED // (1 + sum((len(stops) + 2) ** 2 for _, stops in routes))
    nodes = np.array([node for node in reasons if node not in barred][:most], int)
    nearest, cheapest = np.full(len(nodes), DEMAND), np.full(len(nodes), np.inf)
    for kind, stops in routes if len(nodes) else ():
        path = np.array([kind.depot, *stops, kind.depot])
        # By gap, customer and position.
        at, gap = np.arange(len(path) + 1), np.arange(1, len(path))[:, None, None]
        paths = np.where(at == gap, nodes[:, None], path[np.where(at < gap, at, at - 1)])
        rules, km = broken_on(data, kind, paths)
        nearest = np.maximum(nearest, rules.max(axis=0))
        driven = _legs(data.distance, kind, path)
        before = driven.sum(where=np.isfinite(driven)) if stops else 0.0
        added = kind.cost_per_km * (np.where(rules == FITS, km, 0.0) - before)
        added += 0.0 if stops else kind.fixed_cost
        cheapest = np.minimum(cheapest, added.min(axis=0, where=rules == FITS, initial=np.inf))
    for node, rule, cost in zip(nodes.tolist(), nearest, cheapest, strict=True):
        fitting = f"serving {{}} would add {cost:z.6g} to the cost of the routes"
        reasons[node] = fitting if rule == FITS else f"no vehicle {WORDS[rule][2]}"
    return reasons


def broken_on(data: Arrays, kind: Kind, paths: Ints) -> tuple[Ints, Floats]:
    """The first rule that each path from depot to depot breaks, and its kilometres."""
    km, minutes = (_legs(table, kind, paths) for table in (data.distance, data.travel))
    return _first_broken(data, kind, paths, km, minutes), km.sum(axis=-1)


def _legs(table: Any, kind: Kind, paths: Ints) -> Floats:
    legs = table[paths[..., :-1], paths[..., 1:]]
    if not kind.returns:
        legs[..., -1] = 0.0
    return legs


def _alone(data: Arrays, fleet: Sequence[Kind], nodes: Ints, directly: bool) -> Ints:
    """By type and customer, the first rule that a trip to that customer alone breaks."""
    least_legs = cache(lambda depot: _least_legs(data, depot)[:, nodes])
    rules = []
    for kind in fleet:
        paths = np.full((len(nodes), 3), kind.depot)
        paths[:, 1] = nodes
        if directly:
            rules.append(broken_on(data, kind, paths)[0])
        else:
            km, minutes = np.where([True, kind.returns], least_legs(kind.depot), 0.0)
            rules.append(_first_broken(data, kind, paths, km, minutes))
    return np.array(rules)


def _least_legs(data: Arrays, depot: int) -> Floats:
    """The least kilometres and minutes, by node, there and back by way of any customers."""
    least = np.zeros((2, len(data.ids), 2))
    if len(data.ids) <= MOST_PLACES:
        nodes = np.r_[depot, data.customers]
        pairs, stays = (nodes[:, None], nodes), data.service[nodes]
        tables = data.distance[pairs], data.travel[pairs] + stays[:, None]
        for bounds, table in zip(least, tables, strict=True):
            graph = csgraph_from_dense(table, null_value=np.inf)
            bounds[nodes] = np.array([dijkstra(way, indices=[0])[0] for way in (graph, graph.T)]).T
        least[1, nodes, 1] -= stays
    return least


def _first_broken(data: Arrays, kind: Kind, paths: Ints, km: Floats, minutes: Floats) -> Ints:
    """For paths from depot to depot along the last axis, with the legs between their stops."""
    steps = data.service[paths[..., :-1]] + np.where(np.isfinite(minutes), minutes, 0.0)
    busy, inner = steps.cumsum(axis=-1), paths[..., 1:]
    latest = data.latest[inner] * LEEWAY
    latest[..., -1] = kind.due * LEEWAY
    starts = busy + np.maximum.accumulate((data.earliest[inner] - busy).clip(kind.ready), axis=-1)
    duration = np.maximum(busy[..., -1], starts[..., -1] - (latest - busy).min(axis=-1))
    broken = [
        data.demand[paths].sum(axis=-1) > kind.capacity * LEEWAY,
        data.volume[paths].sum(axis=-1) > kind.max_volume * LEEWAY,
        np.isinf(km).any(axis=-1),
        (starts > latest).any(axis=-1),
        km.sum(axis=-1) > kind.max_km * LEEWAY,
        duration > kind.max_minutes * LEEWAY,
    ]
    return np.select(broken, range(FITS), FITS)
