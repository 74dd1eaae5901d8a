"""The standard operators, for a problem whose only decisions are its routes.

`ruin_and_recreate` is one iteration of the search. A new ruin or a new move is called from there.
"""

import numpy as np

from lastmile.core.compiled import below, kernel, subroutine, uniform
from lastmile.tours.annealing import AnnealingState, anneal
from lastmile.tours.fleet import change_fleet, draw_vehicle, fill_from_pool, reassign_vehicles
from lastmile.tours.insertion import add_unassigned_to_pool, recreate, sort_pool
from lastmile.tours.network import BY_DISTANCE, BY_DISTANCE_AND_TIME
from lastmile.tours.reordering import reverse_segment, swap_segments
from lastmile.tours.ruin import exchange_tails, remove_at_closed_road, remove_strings
from lastmile.tours.state import NOWHERE, Workspace

# Each RATE is the probability of a step in one iteration.
TIME_NEIGHBOURS_RATE = 0.7
# Closed roads tie a route to its direction, which small moves can't change.
REVERSAL_RATE = 0.05
REVERSAL_RATE_WITH_CLOSED_ROADS = 0.3
WHOLE_REVERSAL_RATE = 0.7
MAX_STRINGS = 4
MAX_STRINGS_WITH_CLOSED_ROADS = 3
TAIL_EXCHANGE_RATE = 0.1
TAIL_EXCHANGE_RATE_WITH_WINDOWS = 0.4
# One request rarely pays for a new vehicle, although the next few would.
NEW_VEHICLE_RATE = 0.2
MAX_SEED_REQUESTS = 3
# Some optional requests only pay together, so now and then each is served at any price.
IGNORE_PENALTIES_RATE = 0.2
REASSIGNMENT_RATE = 0.7
# Time windows seldom allow another order of the stops.
REORDERING_RATE_WITH_WINDOWS = 0.2
MAX_CLOSED_ROAD_REPAIRS = 10


@subroutine
def ruin_and_recreate(work: Workspace, context: None, centre: int) -> float:
    """Remove requests around one request, and insert them again.

    Parameters
    ----------
    work
        The search's workspace, whose routes are edited.
    context
        Not used, since these operators have no data of their own.
    centre
        The request.

    Returns
    -------
    float
        The cost of choices other than routes, which is 0.
    """
    network = work.network
    rng = work.rng
    has_mixed_fleet = len(network.kinds) > 1
    has_closed_roads = network.roads.forbidding < np.inf

    # Ruin.
    add_unassigned_to_pool(work)
    measure = BY_DISTANCE_AND_TIME if uniform(rng) < TIME_NEIGHBOURS_RATE else BY_DISTANCE
    neighbours = network.neighbours[measure, centre]

    reversal_rate = REVERSAL_RATE_WITH_CLOSED_ROADS if has_closed_roads else REVERSAL_RATE
    if uniform(rng) < reversal_rate:
        whole_route = has_closed_roads and uniform(rng) < WHOLE_REVERSAL_RATE
        reverse_segment(work, centre, whole_route)

    max_strings = MAX_STRINGS_WITH_CLOSED_ROADS if has_closed_roads else MAX_STRINGS
    remove_strings(work, neighbours, 1 + below(rng, max_strings))

    has_windows = network.timed
    exchange_rate = TAIL_EXCHANGE_RATE_WITH_WINDOWS if has_windows else TAIL_EXCHANGE_RATE
    while uniform(rng) < exchange_rate:
        exchange_tails(work, neighbours)

    # Recreate.
    sort_pool(work)
    if has_mixed_fleet and work.search_parameters[0].pool_size and uniform(rng) < NEW_VEHICLE_RATE:
        vehicle = draw_vehicle(work, work.pool[0].node, True)
        if vehicle != NOWHERE:
            fill_from_pool(work, vehicle, 1 + below(rng, MAX_SEED_REQUESTS))
    recreate(work, uniform(rng) < IGNORE_PENALTIES_RATE, NOWHERE)

    # Improve the edited routes.
    if has_closed_roads:
        _repair_closed_roads(work)
    if has_mixed_fleet and uniform(rng) < REASSIGNMENT_RATE:
        reassign_vehicles(work)
    return 0.0


@subroutine
def _repair_closed_roads(work: Workspace) -> None:
    """Reorder and rebuild the edited routes, since greedy insertion may leave a closed road."""
    if not work.network.timed or uniform(work.rng) < REORDERING_RATE_WITH_WINDOWS:
        for vehicle in work.routes.edited_vehicles[: work.routes.journal[0].num_vehicles]:
            swap_segments(work, vehicle)
        recreate(work, False, NOWHERE)

    for _ in range(MAX_CLOSED_ROAD_REPAIRS):
        if not remove_at_closed_road(work):
            break
        recreate(work, False, NOWHERE)


@subroutine
def shake_fleet(work: Workspace, context: None, centre: int) -> float:
    """Begin a trial by changing the fleet. The arguments and result are `ruin_and_recreate`'s."""
    add_unassigned_to_pool(work)
    barred_type = change_fleet(work, centre)
    sort_pool(work)
    recreate(work, False, barred_type)
    return 0.0


@kernel
def burst(state: AnnealingState, context: None, iterations: int, temperature: float) -> None:
    """Run a burst of simulated annealing with the standard operators.

    Parameters
    ----------
    state
        The search's solutions, which are edited in place.
    context
        Not used, since these operators have no data of their own.
    iterations
        How many iterations to run.
    temperature
        The temperature, in the unit of the costs.
    """
    anneal(state, context, iterations, temperature, ruin_and_recreate, shake_fleet)
