"""The loop of the capacitated search, with the criterion of `lastmile.tours.annealing`.

A route may be slightly overloaded, at a price that adapts to the search. That lets customers pass
between routes that are nearly full, as most routes of a good solution are.
"""

import math

import numpy as np

from lastmile.core.arrays import Ints, signed
from lastmile.core.compiled import below, inlined, kernel, subroutine, uniform
from lastmile.core.numba_internals import by_reference
from lastmile.tours.capacitated.insertion import recreate, sort_removed
from lastmile.tours.capacitated.ruin import exchange_tails, remove_strings
from lastmile.tours.capacitated.state import Workspace, copy_route, set_route

# Both rates are calibrated. This is the probability of a 2-opt* move in an iteration.
TAIL_EXCHANGE_RATE = 0.1
# The probability that an iteration is on an overloaded route, if there is one.
REPAIR_RATE = 0.2


@kernel
def burst(plain_work: Workspace, iterations: int, temperature: float) -> None:
    """Run some iterations of simulated annealing.

    Parameters
    ----------
    plain_work
        The search's workspace, which is edited in place.
    iterations
        How many iterations to run.
    temperature
        The temperature, in the unit of the workspace's lengths.
    """
    work = by_reference(plain_work)
    status = work.status[0]
    for _ in range(iterations):
        status.num_removed = 0
        status.num_edited = 0
        remove_strings(work, _draw_centre(work))
        if status.num_edited > 1 and uniform(work.rng) < TAIL_EXCHANGE_RATE:
            exchange_tails(work)
        sort_removed(work)

        threshold = -temperature * math.log(1.0 - uniform(work.rng))
        if recreate(work, threshold + _saving(work)):
            _accept(work)
        else:
            _roll_back(work)

        # The price of an overload rises while the current solution has one, and otherwise falls.
        is_feasible = 0.0 if status.num_overloaded else 1.0
        price = status.overload_price * (
            1 + status.price_step * (status.target_share - is_feasible)
        )
        status.overload_price = min(max(price, status.min_price), status.max_price)


@kernel
def load_routes(plain_work: Workspace, offsets: Ints) -> None:
    """Accept the solution whose route r is in the buffer of `plain_work`, from ``offsets[r]``.

    `offsets` has one more entry than there are routes.
    """
    work = by_reference(plain_work)
    for route in range(len(work.marks)):
        set_route(work, route, offsets[route], offsets[route + 1])
        work.edited[route] = route
    work.status[0].num_edited = len(work.marks)
    _accept(work)


@inlined
def _draw_centre(work: Workspace) -> int:
    """Draw any customer, or sometimes one on an overloaded route."""
    num_overloaded = work.status[0].num_overloaded
    if num_overloaded and uniform(work.rng) < REPAIR_RATE:
        rank = below(work.rng, num_overloaded)
        for route in range(len(work.marks)):
            totals = work.current.routes[route]
            rank -= totals.load > 1.0
            if rank < 0:
                return signed(work.current.stops[route, 1 + below(work.rng, totals.size)].node)
    return 1 + below(work.rng, len(work.demands) - 1)


@inlined
def _saving(work: Workspace) -> float:
    """Return how much less the candidate costs than the current solution, with their overloads."""
    status = work.status[0]
    saving = 0.0
    for route in work.edited[: status.num_edited]:
        old, new = work.current.routes[route], work.candidate.routes[route]
        saving += old.length - new.length
        saving += status.overload_price * (max(old.load, 1.0) - max(new.load, 1.0))
    return saving


@subroutine
def _accept(work: Workspace) -> None:
    """Make the candidate the current solution, and the best one too if it is."""
    status = work.status[0]
    for route in work.edited[: status.num_edited]:
        old, new = work.current.routes[route], work.candidate.routes[route]
        status.length += new.length - old.length
        status.num_overloaded += int(new.load > 1.0) - int(old.load > 1.0)
        status.num_used += int(new.size > 0) - int(old.size > 0)
        copy_route(work.candidate, work.current, route)
        work.marks[route].edited = False

    if status.length < status.best_length and not status.num_overloaded:
        status.best_length = status.length
        for index in range(len(work.marks)):
            copy_route(work.current, work.best, index)


@inlined
def _roll_back(work: Workspace) -> None:
    """Make the candidate the same as the current solution."""
    for route in work.edited[: work.status[0].num_edited]:
        copy_route(work.current, work.candidate, route)
        work.marks[route].edited = False
        stops = work.current.stops[route]
        for position in range(work.current.routes[route].size):
            work.route_of[stops[np.uint64(position + 1)].node] = route
