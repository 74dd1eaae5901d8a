"""What the two policies without a satellite share.

Before each slot, the vans plan the rest of the day, and then drive that slot's part of the plan. A
customer who has not yet revealed a choice is planned in a slot that is drawn from the forecast. A
parcel stays in the van in which it left the depot.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Bools, Ints
from lastmile.on_demand.day import ANY_SLOT, Day
from lastmile.on_demand.search import grid_roads
from lastmile.on_demand.system import System
from lastmile.tours import Roads


class Stage(NamedTuple):
    """What the planner knows at the start of a slot.

    Attributes
    ----------
    slot
        The slot that is about to start.
    expected_slots
        For each order, the customer's choice if it is known, and otherwise a guess.
    search_share
        The share of the day's search iterations that this stage may use.
    """

    slot: int
    expected_slots: Ints
    search_share: float

    def orders_to_plan(self, is_waiting: Bools) -> Ints:
        """Return the orders for which `is_waiting` is true and whose slot has not passed."""
        is_in_time = (self.expected_slots == ANY_SLOT) | (self.expected_slots >= self.slot)
        return np.flatnonzero(is_waiting & is_in_time)


def planning_stages(day: Day, seed: int) -> Iterator[Stage]:
    """Reveal the customers' choices slot by slot.

    The van policies read the choices only through this function, so they can't see one too early.
    A guess is kept until the choice is revealed, or until the guessed slot comes without it.

    Parameters
    ----------
    day
        The orders.
    seed
        The seed of the guesses.

    Yields
    ------
    Stage
        One for each slot, in order.
    """
    rng = np.random.default_rng(seed)
    num_orders = len(day.volume)
    guesses = np.zeros(num_orders, int)

    for slot in range(day.slots):
        later_slots = np.arange(slot + 1, day.slots)
        if len(later_slots):
            # All slots are equally popular, so by Bayes' rule the chance of a slot is proportional
            # to the chance that a customer who chose it has not yet said so.
            chance_unrevealed = 1 - slot / later_slots
            probabilities = chance_unrevealed / chance_unrevealed.sum()
            new_guesses = rng.choice(later_slots, num_orders, p=probabilities)
            guesses = np.where(guesses <= slot, new_guesses, guesses)
        expected_slots = np.where(day.told <= slot, day.choice, guesses)

        # The shares are proportional to the number of slots that are left, and add up to 1.
        search_share = 2 * (day.slots - slot) / (day.slots * (day.slots + 1))
        yield Stage(slot, expected_slots, search_share)


def van_roads(day: Day, system: System) -> Roads:
    """Return the roads of `day` for the van of `system`, with a profile for each slot.

    Place 0 is the gate, and order i is at place i + 1.
    """
    paces = [system.pace(system.van, slot) for slot in range(day.slots)]
    return grid_roads(np.vstack([day.gate, day.places]), paces)


def van_fixed_cost(system: System, slot: int) -> float:
    """Return the cost in `system` of loading a van and driving it to town and back in `slot`."""
    return system.trip_cost(system.van) + 2 * system.depot_km * system.km_cost(system.van, slot)


def warm_start(orders: Ints, routes: Sequence[Sequence[int]], keep: Bools) -> list[list[int]]:
    """Turn the routes of the previous stage into a start for this stage's search.

    Parameters
    ----------
    orders
        The orders of this stage. The search numbers its requests by their positions here.
    routes
        Each vehicle's orders in the previous plan.
    keep
        For each order of the day, whether it may keep its place in those routes.

    Returns
    -------
    list
        Each vehicle's requests.
    """
    request_of = {order: request for request, order in enumerate(orders.tolist()) if keep[order]}
    return [[request_of[order] for order in route if order in request_of] for route in routes]
