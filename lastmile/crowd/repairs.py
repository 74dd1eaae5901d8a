"""The paper's two ways to put requests back: the cheapest first (32), or by regret.

An insertion makes two new gaps in one route, and can only close its other gaps. So a request's old
offer for that route is still a lower bound once it has met those two. The route is only searched
again when that offer is about to count and turns out to be gone.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lastmile.core.arrays import Floats, Ints, Records, record
from lastmile.core.compiled import inlined, subroutine
from lastmile.tours import Network
from lastmile.tours.insertion import cheapest_gap, cheapest_on
from lastmile.tours.routes import drive_of, insert, overload_of
from lastmile.tours.state import NOWHERE, Work, clear_pool, head_of

GREEDY, REGRET, REPAIRS = 0, 1, 2

# A request's two lowest offers, and their vehicles.
WAITING = record(node=int, place=int, first=float, second=float, vehicle=int, runner_up=int)
# A request's cheapest gap in a route, which had `size` requests when that was last certain.
OFFER = record(added=float, after=np.int32, size=np.int32)
# The vehicle is `ready` to leave the stop `after` at the place `one`, and due at the `other`.
GAP = record(after=np.int32, one=np.int32, other=np.int32, leg=float, ready=float, due=float)
STALE = -1


class Bids(NamedTuple):
    waiting: Records
    offers: Records  # request, vehicle
    gaps: Records  # vehicle, rank; only those with time for a request
    listed: Ints  # vehicle; how many gaps, or STALE
    quickest: Floats  # profile; the least service time
    # The roads' lengths, to choose a gap by. A search mostly waits for memory, and these take half.
    out_of: NDArray[np.float32]
    into: NDArray[np.float32]


def make_bids(network: Network) -> Bids:
    count, vehicles = network.requests, network.kinds["count"].sum()
    quickest = network.visits["minutes"][:, :count].min(axis=1, initial=np.inf)
    tables = np.zeros((count, vehicles), OFFER), np.zeros((vehicles, count + 1), GAP)
    out_of = network.roads.length.astype(np.float32)
    into = out_of if network.roads.symmetric else network.roads.length_into.astype(np.float32)
    return Bids(np.zeros(count, WAITING), *tables, np.zeros(vehicles, int), quickest, out_of, into)


@subroutine
def repair(work: Work, bids: Bids, how: int) -> None:
    """The paper prices a rejection above any insertion, so whatever fits goes in."""
    # The engine draws a number for each gap that it is asked about, and none of them matters here.
    random_state = work.random[0]
    waiting, size = bids.waiting, _collect_offers(work, bids)
    clear_pool(work)
    while True:
        chosen, highest = NOWHERE, -np.inf
        for k, each in enumerate(waiting[:size]):
            urgency = each.second - each.first if how == REGRET else -each.first
            if urgency > highest:
                chosen, highest = k, urgency
        if chosen == NOWHERE:
            work.random[0] = random_state
            return
        node, vehicle = waiting[chosen].node, waiting[chosen].vehicle
        if _holds(work, bids, node, vehicle):
            size -= 1
            waiting[chosen] = waiting[size]
            _insert(work, bids, node, vehicle, size, how)
        else:
            _note_two_best(work, bids, waiting[chosen])


@subroutine
def _collect_offers(work: Work, bids: Bids) -> int:
    size, bids.listed[:], ends = 0, STALE, work.routes.stops[work.network.requests :]
    for node in range(work.network.requests):
        stop = work.routes.stops[node]
        if stop.vehicle == NOWHERE:
            request = work.network.nodes[node]
            for vehicle, route in enumerate(work.routes.vehicles):
                head, tail = ends[2 * vehicle], ends[2 * vehicle + 1]
                on_duty = (head.begin <= request.latest) & (request.earliest <= tail.deadline)
                if on_duty & work.network.allowed[np.uint64(route.kind), np.uint64(node)]:
                    _search(work, bids, node, vehicle)
                else:
                    bids.offers[node, vehicle].added = np.inf
            bids.waiting[size].node, bids.waiting[size].place = node, stop.place
            _note_two_best(work, bids, bids.waiting[size])
            size += 1
    return size


@subroutine
def _search(work: Work, bids: Bids, node: int, vehicle: int) -> None:
    """Find a request's offer. The gap that looks best usually fits, so that is tried first."""
    network, offer, route = work.network, bids.offers[node, vehicle], work.routes.vehicles[vehicle]
    request, kind = network.nodes[node], network.kinds[route.kind]
    offer.added, offer.size = np.inf, route.size
    if overload_of(network, kind, route.weight + request.weight, route.volume + request.volume):
        return
    if bids.listed[vehicle] == STALE:
        _list_gaps(work, bids, vehicle, kind.profile)
    for with_driving in range(2):
        after = _best_gap(work, bids, node, vehicle, with_driving)
        if after == NOWHERE:
            return
        offer.added, offer.after = cheapest_gap(work, node, after, after, np.inf, NOWHERE)
        if offer.after != NOWHERE:
            return
    # Among deliveries and pickups, only some gaps have room.
    offer.added, offer.after = cheapest_on(work, node, vehicle, np.inf, NOWHERE)


@inlined
def _list_gaps(work: Work, bids: Bids, vehicle: int, profile: int) -> None:
    stops, after, size = work.routes.stops, head_of(work.network, vehicle), 0
    for _ in range(work.routes.vehicles[vehicle].size + 1):
        before, gap = stops[after], bids.gaps[vehicle, size]
        following = stops[before.next]
        gap.after, gap.one, gap.other, gap.leg = after, before.place, following.place, following.leg
        gap.ready = before.begin + work.network.visits[profile, after].minutes
        gap.due, after = following.deadline, before.next
        size += gap.ready + bids.quickest[profile] <= gap.due
    bids.listed[vehicle] = size


@inlined
def _best_gap(work: Work, bids: Bids, node: int, vehicle: int, with_driving: int) -> int:
    """The stop before the cheapest gap that has time for the request's service."""
    network, request = work.network, work.network.nodes[node]
    kind, gaps = network.kinds[work.routes.vehicles[vehicle].kind], bids.gaps[vehicle]
    row = kind.profile, request.place
    into, out_of = bids.into[row], bids.out_of[row]
    minutes, service = network.roads.minutes[row], network.visits[kind.profile, node].minutes
    earliest, latest, least, after = request.earliest, request.latest, np.inf, NOWHERE
    for at in range(bids.listed[vehicle]):
        gap = gaps[np.uint64(at)]
        if gap.ready > latest:
            break
        done = max(gap.ready, earliest) + service
        if done > gap.due:
            continue
        detour = into[np.uint64(gap.one)] + out_of[np.uint64(gap.other)] - gap.leg
        if not with_driving:
            least, after = (detour, gap.after) if detour < least else (least, after)
        elif detour < least and done + minutes[gap.other] <= gap.due:
            before = work.routes.stops[gap.after]
            start = max(before.begin + drive_of(network, kind, gap.after, node), earliest)
            if start <= latest and start + drive_of(network, kind, node, before.next) <= gap.due:
                least, after = detour, gap.after
    return after


@subroutine
def _holds(work: Work, bids: Bids, node: int, vehicle: int) -> bool:
    """Whether an offer is as good as it was. Either way, it is certain afterwards."""
    if vehicle == NOWHERE:
        return True
    offer, size = bids.offers[node, vehicle], work.routes.vehicles[vehicle].size
    if offer.size != size:
        if cheapest_gap(work, node, offer.after, offer.after, np.inf, NOWHERE)[0] > offer.added:
            _search(work, bids, node, vehicle)
            return False
        offer.size = size
    return True


@subroutine
def _insert(work: Work, bids: Bids, node: int, vehicle: int, size: int, how: int) -> None:
    """Insert a request, and bring the offers of the `size` others up to date."""
    network, stops, route = work.network, work.routes.stops, work.routes.vehicles[vehicle]
    after = bids.offers[node, vehicle].after
    before, stop = stops[after], stops[node]
    following, profile = stops[before.next], network.kinds[route.kind].profile
    direct = following.drive
    insert(work, node, after)
    bids.listed[vehicle] = STALE
    # A first request pays for the trip, and a detour that saves time may open gaps.
    afresh = route.size == 1 or stop.drive + following.drive < direct
    out_of, into = bids.out_of[profile], bids.into[profile]
    rows = out_of[before.place], into[stop.place], out_of[stop.place], into[following.place]
    for each in bids.waiting[:size]:
        other, place = np.uint64(each.node), np.uint64(each.place)
        offer = bids.offers[other, np.uint64(vehicle)]
        if not network.allowed[np.uint64(route.kind), other]:
            continue
        changed = afresh
        if afresh:
            _search(work, bids, each.node, vehicle)
        else:
            ahead, behind = rows[0][place] + rows[1][place], rows[2][place] + rows[3][place]
            detour = min(ahead - stop.leg, behind - following.leg)
            request, visit = network.nodes[other], network.visits[np.uint64(profile), other]
            in_time = max(before.begin, request.earliest) + visit.minutes <= following.deadline
            if detour + visit.cost < offer.added and in_time and before.begin <= request.latest:
                added, gap = cheapest_gap(work, each.node, after, node, offer.added, NOWHERE)
                changed = gap != NOWHERE
                if changed:
                    offer.added, offer.after, offer.size = added, gap, route.size
        counts = vehicle in (each.vehicle, each.runner_up)
        if changed and (counts or offer.added < each.second):
            _note_two_best(work, bids, each)
        while how == REGRET and (counts or changed):
            best = _holds(work, bids, each.node, each.vehicle)
            if best and _holds(work, bids, each.node, each.runner_up):
                break
            _note_two_best(work, bids, each)


@inlined
def _note_two_best(work: Work, bids: Bids, waiting: Records) -> None:
    """The second is dearer than any plan if there is none."""
    first, second, best, runner_up = np.inf, np.inf, NOWHERE, NOWHERE
    for vehicle, offer in enumerate(bids.offers[np.uint64(waiting.node)]):
        if offer.added < first:
            first, best, second, runner_up = offer.added, vehicle, first, best
        elif offer.added < second:
            second, runner_up = offer.added, vehicle
    waiting.first, waiting.second = first, min(second, work.network.closed_cost)
    waiting.vehicle, waiting.runner_up = best, runner_up
