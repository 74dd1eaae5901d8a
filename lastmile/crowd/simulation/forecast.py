"""The forecast as arrays, from which possible futures are sampled.

A row of the forecast occurs with probability p, at a time that is uniform between its ``from`` and
its ``until``. Rows with the same id exclude each other. If the share a of a row's interval still
lies ahead and its id has not been revealed, then by Bayes' rule the row occurs with probability

    p a / (1 - the sum of p (1 - a) over the rows of its id).
"""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from lastmile.core.arrays import Bools, Floats, Ints
from lastmile.crowd.simulation.city import City, Request
from lastmile.crowd.simulation.dispatch import DriverState, dispatch

MIN_DIVISOR = 1e-9


class Outlook(NamedTuple):
    """What the forecast says about the rest of the day.

    Attributes
    ----------
    low, high
        For each row, an interval as long as its probability. The row occurs if a uniform draw for
        its id is at least `low` and less than `high`.
    expected_requests
        The expected number of requests to come.
    until
        The last minute at which one of them can be revealed.
    """

    low: Floats
    high: Floats
    expected_requests: float
    until: float


class Forecast:
    """The requests that may be revealed during the day.

    Parameters
    ----------
    city
        The map and the rules.
    rows
        The instance's forecast table, with all its columns.

    Attributes
    ----------
    ids
        The distinct ids.
    id_of_row
        For each row, the index of its id in `ids`.
    """

    def __init__(self, city: City, rows: pd.DataFrame) -> None:
        self.city = city
        self.rows = rows
        self.id_of_row, ids = pd.factorize(rows["id"])
        self.ids: list[str] = ids.tolist()
        self._from = rows["from"].to_numpy(float)
        self._until = rows["until"].to_numpy(float)
        self._probability = rows["probability"].to_numpy(float)

        fields = rows[["id", "node", "weight", "earliest", "latest", "is_delivery"]].to_numpy()
        self._requests = [
            Request(name, city.place_of[node], weight, earliest, latest, True, is_delivery)
            for name, node, weight, earliest, latest, is_delivery in fields
        ]

        driver_modes = {vehicle.mode.id: vehicle.mode for vehicle in city.dispatched}.values()
        self._suits_a_driver = [
            any(not math.isnan(city.service_time(mode, request.weight)) for mode in driver_modes)
            for request in self._requests
        ]

    def is_pending(self, revealed_ids: Collection[str]) -> Bools:
        """Tell for each of the `ids` whether it is not among the `revealed_ids`."""
        return np.array([name not in revealed_ids for name in self.ids], bool)

    def outlook(self, now: float, is_pending: Bools) -> Outlook:
        """Return the outlook at minute `now`, if only the ids marked in `is_pending` can occur."""
        id_of_row = self.id_of_row
        duration = (self._until - self._from).clip(MIN_DIVISOR)
        share_ahead = np.where(self._until > now, (self._until - now) / duration, 0).clip(0, 1)

        not_so_far = 1 - np.bincount(id_of_row, self._probability * (1 - share_ahead))
        still_to_come = is_pending[id_of_row] * self._probability * share_ahead
        probability = still_to_come / not_so_far[id_of_row].clip(MIN_DIVISOR)

        cumulative = probability
        if len(id_of_row) > len(self.ids):
            cumulative = pd.Series(probability).groupby(id_of_row).cumsum().to_numpy()

        until = self._until.max(where=probability > 0, initial=-math.inf)
        return Outlook(cumulative - probability, cumulative, float(probability.sum()), float(until))

    def select_rows(self, outlook: Outlook, draws: Floats) -> Ints:
        """Return the rows that occur under `outlook`, given uniform `draws`, one for each id."""
        row_draws = draws[self.id_of_row]
        return np.flatnonzero((outlook.low <= row_draws) & (row_draws < outlook.high))

    def build_future(
        self, rows: Ints, draws: Floats, now: float, drivers: Iterable[DriverState]
    ) -> list[tuple[float, Request]]:
        """Turn rows of the forecast into the requests that a policy would be offered.

        Parameters
        ----------
        rows
            The rows that occur.
        draws
            A uniform draw for each of them, which decides when it is revealed.
        now
            The present minute. No request is revealed before it.
        drivers
            The states of the drivers who are dispatched by distance. They are not changed.

        Returns
        -------
        list
            Pairs of the minute at which a request is revealed, and the request. Those that would
            be dispatched to a driver are left out.
        """
        first_minute = np.maximum(self._from[rows], now)
        reveal_times = first_minute + (self._until[rows] - first_minute) * draws

        future = []
        for revealed, row in zip(reveal_times.tolist(), rows.tolist(), strict=True):
            name, place, weight, earliest, *others = self._requests[row]
            request = Request(name, place, weight, max(earliest, revealed), *others)
            future.append((revealed, request))

        drivers = list(drivers)
        dispatched = set()
        for index in reveal_times.argsort().tolist():
            revealed, request = future[index]
            if self._suits_a_driver[rows[index]] and dispatch(
                self.city, drivers, request, revealed
            ):
                dispatched.add(index)
        return [pair for index, pair in enumerate(future) if index not in dispatched]
