"""What a policy sees when it has to decide, and what it answers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from lastmile.crowd.simulation.city import City, Request
from lastmile.crowd.simulation.dispatch import DriverState
from lastmile.crowd.simulation.forecast import Forecast, Outlook


@dataclass(frozen=True)
class Trip:
    """One trip in a policy's answer: the vehicle serves some requests, and then unloads.

    Parameters
    ----------
    requests
        The ids of the requests, in the order in which they are served.
    start
        The minute before which the vehicle does not set off.
    due
        The minute by which the vehicle has unloaded and is free again.
    holds
        For some of the requests' ids, a minute before which they are not to be served. By default
        there is none, and each request is served as early as possible.
    wait_at
        An index in ``situation.city.nodes``. The vehicle first drives there, no sooner than
        `start`, which makes a stop with the action ``wait``. The move costs what any leg does, and
        must stay within the mode's radius. It begins the trip, so deliveries are loaded before
        it. The default of None makes no such move.

    Examples
    --------
    >>> from lastmile import crowd
    >>> crowd.Trip(["r2", "r1"], start=0, due=480, holds={"r1": 120}).is_done
    False
    """

    requests: Sequence[str]
    start: float
    due: float
    holds: Mapping[str, float] = field(default_factory=dict)
    wait_at: int | None = None

    @property
    def is_done(self) -> bool:
        """Whether only the unloading is left."""
        return not self.requests and self.wait_at is None


# The trips of each vehicle, by its id.
Routes = Mapping[str, Sequence[Trip]]


def planned_requests(routes: Routes) -> list[str]:
    """Return the ids of the requests on all the trips of `routes`."""
    return [name for trips in routes.values() for trip in trips for name in trip.requests]


class Position(NamedTuple):
    """Where and when a vehicle is next free, which may be at the stop that it is driving to.

    Attributes
    ----------
    place, free
        The index in `City.nodes`, and the minute.
    load, parcels
        The weight in kg and the number of the parcels that it has picked up on this trip.
    has_left
        Whether it has left home today.
    on_trip
        Whether it is on a trip.
    to_deliver
        The ids of the deliveries on board.
    trips_begun
        The number of trips that it has begun today.
    """

    place: int
    free: float
    load: float
    parcels: int
    has_left: bool
    on_trip: bool = False
    to_deliver: frozenset[str] = frozenset()
    trips_begun: int = 0


@dataclass(frozen=True)
class Situation:
    """The day so far, as a policy sees it.

    A policy is a function from a `Situation` to routes, which map each vehicle's id to a list of
    `Trip` objects. The simulator calls it at the start of each stage, and whenever requests are
    revealed. `replan` can do the routing for a policy. A vehicle may never set off for a request
    before the request is revealed.

    Attributes
    ----------
    city
        The map and the fleet. ``city.nodes`` lists the ids of the nodes, and a *place* is an index
        in that list. ``city.km[i, j]`` is the distance between two places, and ``city.vehicles``
        are the vehicles to route.
    now
        The present minute.
    stage_end
        The minute at which the present stage ends.
    begins_stage
        Whether a stage begins now.
    new
        The requests that must be answered now. One that the policy leaves out of its routes is
        rejected. Each has an ``id``, a ``place``, a ``weight`` in kg, a window from ``earliest``
        to ``latest`` in minutes, and the flags ``online`` and ``is_delivery``.
    accepted
        The requests that were accepted and have yet to be served, by id. It is an error to leave
        one of them out of the routes.
    routes
        What is left of the policy's last answer.
    positions
        For each vehicle's id, the ``place`` where it is next ``free`` and its ``load``. A vehicle
        that is ``on_trip`` is on the first of its `routes`. That trip must keep the deliveries
        that the vehicle has ``to_deliver``, and may gain no others.

    Examples
    --------
    >>> from lastmile import crowd
    >>> def known_only(situation):
    ...     offered = [request for request in situation.new if not request.online]
    ...     return crowd.replan(situation, offered)
    >>> instance = crowd.generate(10, dynamism=0.3)
    >>> crowd.solve(instance, policy=known_only).details["rejected"]
    3
    """

    city: City
    now: float
    stage_end: float
    begins_stage: bool
    new: Sequence[Request]
    accepted: Mapping[str, Request]
    routes: Routes
    positions: Mapping[str, Position]
    _forecast: Forecast
    _revealed_ids: frozenset[str]
    _drivers: tuple[DriverState, ...] = ()

    @property
    def forecast(self) -> pd.DataFrame:
        """The rows of the forecast whose ids have not been revealed.

        The columns are ``id``, ``node``, ``weight``, ``earliest``, ``latest``, ``from``,
        ``until``, ``probability`` and ``is_delivery``, as in the `Instance`.
        """
        rows = self._forecast.rows
        return rows[~rows["id"].isin(self._revealed_ids)]

    def sample(self, random: np.random.Generator) -> list[Request]:
        """Draw one possible rest of the day from the forecast.

        The probabilities take into account what has not been revealed so far.

        Parameters
        ----------
        random
            The source of the random numbers, such as ``numpy.random.default_rng(0)``.

        Returns
        -------
        list
            The sampled requests, with each id at most once. As in `new`, those that would be
            dispatched to a crowd driver by distance are left out.
        """
        forecast = self._forecast
        is_pending = forecast.is_pending(self._revealed_ids)
        draws = np.ones(len(forecast.ids))
        draws[is_pending] = random.random(is_pending.sum())

        rows = forecast.select_rows(forecast.outlook(self.now, is_pending), draws)
        future = forecast.build_future(rows, random.random(len(rows)), self.now, self._drivers)
        return [request for _, request in future]

    def _outlook(self, uses_forecast: bool) -> Outlook:
        """Return the outlook for the rest of the day. Without the forecast, nothing is expected."""
        is_pending = self._forecast.is_pending(self._revealed_ids) & uses_forecast
        return self._forecast.outlook(self.now, is_pending)


Policy = Callable[[Situation], Routes]
