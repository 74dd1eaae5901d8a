"""The operators for a problem that is all routes."""

import numpy as np

from lastmile.core.compiled import below, kernel, subroutine, uniform
from lastmile.tours.annealing import State, anneal
from lastmile.tours.fleet import change_fleet, fill_from_pool, refit, vehicle_for
from lastmile.tours.insertion import order_pool, pool_waiting, recreate
from lastmile.tours.reordering import reverse_stretch, swap_stretches
from lastmile.tours.ruin import cut_at_closed_road, exchange_tails, remove_strings
from lastmile.tours.state import NOWHERE, Work


@subroutine
def ruin_and_recreate(work: Work, context: None, centre: int) -> float:
    network, random = work.network, work.random
    mixed, has_closed = len(network.kinds) > 1, network.roads.forbidding < np.inf
    pool_waiting(work)
    near = network.neighbours[int(uniform(random) < 0.7), centre]
    # Closed roads tie a route to its direction, which small moves can't change.
    if uniform(random) < (0.3 if has_closed else 0.05):
        reverse_stretch(work, centre, has_closed and uniform(random) < 0.7)
    remove_strings(work, near, 1 + below(random, 3 if has_closed else 4))
    while uniform(random) < (0.4 if network.timed else 0.1):
        exchange_tails(work, near)
    order_pool(work)
    if mixed and work.dials[0].pooled and uniform(random) < 0.2:
        vehicle = vehicle_for(work, work.pool[0].node, True)
        if vehicle != NOWHERE:
            fill_from_pool(work, vehicle, 1 + below(random, 3))
    # Some requests only pay together, so now and then each is served at any price.
    recreate(work, uniform(random) < 0.2, NOWHERE)
    if has_closed:
        _mend(work)
    if mixed and uniform(random) < 0.7:
        refit(work)
    return 0.0


@subroutine
def _mend(work: Work) -> None:
    """One request at a time can't make every order, and may leave a closed road in a route."""
    if not work.network.timed or uniform(work.random) < 0.2:  # Windows seldom allow another order.
        for vehicle in work.routes.edited_vehicles[: work.routes.journal[0].vehicles]:
            swap_stretches(work, vehicle)
        recreate(work, False, NOWHERE)
    for _ in range(10):
        if not cut_at_closed_road(work):
            break
        recreate(work, False, NOWHERE)


@subroutine
def shake_fleet(work: Work, context: None, centre: int) -> float:
    pool_waiting(work)
    barred = change_fleet(work, centre)
    order_pool(work)
    recreate(work, False, barred)
    return 0.0


@kernel
def burst(state: State, context: None, iterations: int, temperature: float) -> None:
    anneal(state, context, iterations, temperature, ruin_and_recreate, shake_fleet)
