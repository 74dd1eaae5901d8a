"""The experiment of the paper's Table 6: plan as if nobody chose a slot, and keep to that plan.

The docstring of `simulate` says what the plan fixes, and why.

The plan uses no choice before it is revealed. A customer who wants a slot has said so by the time
that it starts, so the orders of all other customers who choose can be left off its trips.
"""

from dataclasses import replace

import numpy as np

from lastmile.on_demand import consolidation
from lastmile.on_demand.day import ANY_SLOT, Day
from lastmile.on_demand.plan import Trip
from lastmile.on_demand.search import DEADLINE_MARGIN, trip_in_slot
from lastmile.on_demand.system import System


def play(day: Day, system: System, rebuilds: int, seed: int) -> list[Trip]:
    """Plan the satellite's trips without the customers' choices, and drive what is left of them.

    Parameters
    ----------
    day, system, rebuilds, seed
        As for `simulate`.

    Returns
    -------
    list
        The planned trips, without the orders whose customers chose another slot.
    """
    num_orders = len(day.volume)
    nobody_chooses = replace(
        day, choice=np.full(num_orders, ANY_SLOT), told=np.zeros(num_orders, int)
    )

    trips = []
    for planned in consolidation.play(nobody_chooses, system, rebuilds, seed):
        # The margin keeps a stop at the very start of a slot from being rounded into the last one.
        slot = int((planned.minutes[0] + DEADLINE_MARGIN / 2) // day.slot_minutes)
        stops = np.array(planned.stops)
        kept = stops[np.isin(day.choice[stops], (ANY_SLOT, slot))]
        # On a grid of streets, skipping a stop makes no other stop later.
        if kept.size:
            trips.append(trip_in_slot(day, system, planned.vehicle, day.satellite, slot, kept))
    return trips
