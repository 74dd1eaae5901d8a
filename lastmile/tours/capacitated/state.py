"""The data of the capacitated search, with each route as a row of an array."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lastmile.core.arrays import Floats, Records, record
from lastmile.core.compiled import Random, inlined, subroutine

DEPOT = 0

STOP = record(
    node=np.uint32,
    leg=np.int32,  # the length from here to the next stop
)
ROUTE = record(
    size=int,  # the number of customers
    load=float,
    length=int,
)
# What an iteration notes about a route.
MARK = record(
    edited=bool,  # whether the candidate's route may differ from the current one
    gap=int,  # the position at which the ruin removed a string
    last_listed=int,  # the number of the last insertion that listed this route as nearby
)
STATUS = record(
    num_removed=int,
    num_edited=int,
    num_insertions=int,  # since the search began
    num_used=int,  # routes of the current solution
    num_overloaded=int,  # routes of the current solution
    length=int,  # of the current solution
    best_length=int,
    overload_price=float,  # as a length, for a whole capacity of overload
    min_price=float,
    max_price=float,
    price_step=float,  # the most by which an iteration changes the price, as a share of it
    target_share=float,  # of the current solutions that should have no overload
    max_load=float,  # that a route may have at any price
)


class Solution(NamedTuple):
    """A set of routes, of which some are empty.

    Attributes
    ----------
    stops
        A `STOP` record by route and position. A route's customers are at the positions from 1 to
        its size, and the depot is before and after them.
    routes
        A `ROUTE` record for each route.
    """

    stops: Records
    routes: Records


class Workspace(NamedTuple):
    """All that the kernels read and edit. They take it as their argument ``work``.

    Attributes
    ----------
    lengths
        The symmetric matrix of lengths between nodes, scaled to whole numbers.
    demands
        Each node's demand, as a share of the capacity.
    neighbours
        The nearest customers, by node and rank. Each customer is the first in its own list.
    candidate, current, best
        The solution that the moves edit, the one that was accepted last, and the shortest one so
        far without an overload.
    route_of
        Each customer's route in the candidate. A removed customer keeps the route that it left.
    marks
        A `MARK` record for each route.
    edited
        The routes that this iteration has edited, in that order.
    removed, sort_keys
        The customers that wait to be inserted, and what they are sorted by.
    buffer
        Room for a list of all the customers or all the routes.
    status
        One `STATUS` record.
    rng
        The state of the random number generator.
    """

    lengths: NDArray[np.int32]
    demands: Floats
    neighbours: NDArray[np.uint16]
    candidate: Solution
    current: Solution
    best: Solution
    route_of: NDArray[np.uint16]
    marks: Records
    edited: NDArray[np.uint16]
    removed: NDArray[np.uint16]
    sort_keys: Floats
    buffer: NDArray[np.uint16]
    status: Records
    rng: Random


@inlined
def mark_edited(work: Workspace, route: int) -> None:
    """List a `route` of `work` as edited, unless it is listed already."""
    mark = work.marks[np.uint64(route)]
    if not mark.edited:
        status = work.status[0]
        mark.edited = True
        work.edited[np.uint64(status.num_edited)] = route
        status.num_edited += 1


@subroutine
def set_route(work: Workspace, route: int, first: int, end: int) -> None:
    """Give the candidate's `route` the customers in the buffer of `work`, from `first` to `end`."""
    stops = work.candidate.stops[route]
    totals = work.candidate.routes[route]
    totals.size = end - first
    totals.load = 0.0
    totals.length = 0
    for position in range(totals.size + 1):
        node = work.buffer[first + position] if position < totals.size else DEPOT
        stops[position + 1].node = node
        stops[position].leg = work.lengths[stops[position].node, node]
        totals.length += stops[position].leg
        totals.load += work.demands[node]
        work.route_of[node] = route


@inlined
def copy_route(source: Solution, target: Solution, route: int) -> None:
    """Copy one `route` from the solution `source` to `target`."""
    row = np.uint64(route)
    target.routes[row] = source.routes[row]
    source_stops, target_stops = source.stops[row], target.stops[row]
    for position in range(source.routes[row].size + 2):
        target_stops[np.uint64(position)] = source_stops[np.uint64(position)]
