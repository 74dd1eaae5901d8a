"""Change the order of the stops within one route."""

from lastmile.core.arrays import Ints, Records, signed
from lastmile.core.compiled import below, inlined, subroutine, uniform
from lastmile.tours.roads import length_of
from lastmile.tours.routes import copy_stops, leg_cost, set_route
from lastmile.tours.state import NOWHERE, Work, head_of

# Swapping stretches takes time in the cube of a route's length.
LONGEST_REORDERED = 20


@subroutine
def reverse_stretch(work: Work, node: int, whole: bool) -> None:
    """Turn a `whole` route around, or so much that the request leads to a neighbour (2-opt)."""
    network, stops, spare = work.network, work.routes.stops, work.spare
    other = network.neighbours[1, node, below(work.random, min(10, network.neighbours.shape[2]))]
    vehicle = stops[node].vehicle
    if vehicle == NOWHERE or not (whole or stops[other].vehicle == vehicle):
        return
    size, low, high = copy_stops(work, head_of(network, vehicle), NOWHERE, 0), NOWHERE, 0
    for at in range(size):
        if spare[at] in (node, signed(other)):
            low, high = at if low == NOWHERE else low, at
    if whole:
        low, high = 0, size - 1
    elif node == other:  # The depot stands in for the neighbour.
        low, high = (low, size - 1) if uniform(work.random) < 0.5 else (0, high)
    else:
        low, high = (low + 1, high) if uniform(work.random) < 0.5 else (low, high - 1)
    _reverse(spare, low, high)
    set_route(work, vehicle, spare[:size], True)


@subroutine
def swap_stretches(work: Work, vehicle: int) -> None:
    """Swap two stretches that follow each other on a route, for as long as that shortens it. This
    is the one exchange of three legs that turns no road around."""
    network, spare = work.network, work.spare
    kind, head = network.kinds[work.routes.vehicles[vehicle].kind], head_of(network, vehicle)
    size, changed = copy_stops(work, head, NOWHERE, 0), False
    while size <= LONGEST_REORDERED:
        best, cuts = -1e-6 * network.typical_cost, (0, 0, 0)
        for one in range(size - 1):
            a, b = spare[one - 1] if one else head, spare[one]
            ab = _leg(work, kind, a, b)
            for two in range(one + 1, size):
                c, d = spare[two - 1], spare[two]
                first = _leg(work, kind, a, d) - ab - _leg(work, kind, c, d)
                for three in range(two + 1, size + 1):
                    e, f = spare[three - 1], spare[three] if three < size else head + 1
                    change = (
                        first
                        + _leg(work, kind, e, b)
                        + _leg(work, kind, c, f)
                        - _leg(work, kind, e, f)
                    )
                    if change < best:
                        best, cuts = change, (one, two, three)
        if not cuts[2]:
            break
        one, two, three = cuts
        for low, high in ((one, two), (two, three), (one, three)):
            _reverse(spare, low, high - 1)
        changed = True
    if changed:
        set_route(work, vehicle, spare[:size], True)


@inlined
def _leg(work: Work, kind: Records, one: int, other: int) -> float:
    stops = work.routes.stops
    length = length_of(work.network.roads, kind.profile, stops[one].place, stops[other].place)
    return leg_cost(work.network, kind, length)


@inlined
def _reverse(nodes: Ints, low: int, high: int) -> None:
    while low < high:
        nodes[low], nodes[high] = nodes[high], nodes[low]
        low, high = low + 1, high - 1
