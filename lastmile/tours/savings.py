"""First routes for a large problem, by Clarke and Wright's savings between neighbours."""

import numpy as np

from lastmile.core.arrays import Floats, Ints, Records, record, signed
from lastmile.core.compiled import kernel, subroutine
from lastmile.core.references import by_reference
from lastmile.tours.network import Network
from lastmile.tours.roads import length_of
from lastmile.tours.routes import drive_of, overload_of
from lastmile.tours.state import NOWHERE, head_of

NEIGHBOURS = 40
# Both ends of a chain of requests hold its totals: the earliest `begin` at its last request, the
# `deadline` at its first, and the minutes between them without waiting.
CHAIN = record(
    **dict.fromkeys(("next", "previous", "other_end"), int),
    **dict.fromkeys(("weight", "volume", "begin", "deadline", "busy"), float),
)


def savings_routes(network: Network) -> list[list[int]]:
    """Routes for the roomiest type, longest first, dealt out to the vehicles from the roomiest
    down. They heed only loads and windows, so some requests may not fit their vehicle."""
    count, kinds = network.requests, network.kinds
    by_room = [k for k in np.argsort(-kinds["max_weight"], kind="stable") if kinds["count"][k]]
    near = np.ascontiguousarray(network.neighbours[1, :, 1 : NEIGHBOURS + 1])
    saved, chains = np.zeros(near.shape), np.zeros(count, CHAIN)
    _begin(network, by_room[0], near, saved, chains)
    _join(network, by_room[0], near, saved, np.argsort(-saved.ravel(), kind="stable"), chains)

    following = chains["next"].tolist()
    routes = [[node] for node in np.flatnonzero(chains["previous"] == NOWHERE).tolist()]
    for route in routes:
        while following[route[-1]] != NOWHERE:
            route.append(following[route[-1]])
    routes.sort(key=lambda route: (-chains["weight"][route[0]], -len(route)))
    visits: list[list[int]] = [[] for _ in range(kinds["last"][-1])]
    vehicles = (v for k in by_room for v in range(kinds["first"][k], kinds["last"][k]))
    for vehicle, route in zip(vehicles, routes, strict=False):
        visits[vehicle] = route
    return visits


@kernel
def _begin(plain: Network, number: int, near: Ints, saved: Floats, chains: Records) -> None:
    network = by_reference(plain)
    kind, roads = network.kinds[number], network.roads
    head = head_of(network, kind.first)
    for node, chain in enumerate(chains):
        own = network.nodes[node]
        chain.next, chain.previous, chain.other_end = NOWHERE, NOWHERE, node
        chain.weight, chain.volume = own.weight, own.volume
        chain.begin = max(kind.ready + drive_of(network, kind, head, node), own.earliest)
        chain.deadline = min(kind.due - drive_of(network, kind, node, head + 1), own.latest)
        home = min(length_of(roads, kind.profile, own.place, kind.end), roads.longest)
        for rank, other in enumerate(near[node]):
            place = network.nodes[other].place
            out = min(length_of(roads, kind.profile, kind.start, place), roads.longest)
            saved[node, rank] = home + out - length_of(roads, kind.profile, own.place, place)


@kernel
def _join(
    plain: Network, number: int, near: Ints, saved: Floats, order: Ints, chains: Records
) -> None:
    network = by_reference(plain)
    kind = network.kinds[number]
    either_way = network.roads.symmetric and not network.timed
    for pair in order:
        node, rank = pair // near.shape[1], pair % near.shape[1]
        other = signed(near[node, rank])
        one, two = chains[node], chains[other]
        if kind.rate * saved[node, rank] + kind.fixed_cost < 0:
            break
        weight, volume = one.weight + two.weight, one.volume + two.volume
        inside = min(one.next, one.previous) != NOWHERE or min(two.next, two.previous) != NOWHERE
        if inside or one.other_end == other or overload_of(network, kind, weight, volume):
            continue
        if either_way and one.next != NOWHERE:
            _turn(chains, node)
        if either_way and two.previous != NOWHERE:
            _turn(chains, two.other_end)
        drive = drive_of(network, kind, node, other)
        if one.next != NOWHERE or two.previous != NOWHERE or one.begin + drive > two.deadline:
            continue
        begin = max(two.begin, one.begin + drive + two.busy)
        deadline = min(one.deadline, two.deadline - drive - one.busy)
        busy, first, last = one.busy + drive + two.busy, one.other_end, two.other_end
        one.next, two.previous = other, node
        chains[first].other_end, chains[last].other_end = last, first
        for end in (chains[first], chains[last]):
            end.weight, end.volume = weight, volume
            end.begin, end.deadline, end.busy = begin, deadline, busy


@subroutine
def _turn(chains: Records, node: int) -> None:
    """Reverse the chain that starts here."""
    while node != NOWHERE:
        chain = chains[node]
        node = chain.next
        chain.next, chain.previous = chain.previous, node
