"""What a policy sees when it has to decide, and what it answers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from lastmile.crowd.city import City, Request
from lastmile.crowd.dispatch import Round, dispatch


@dataclass(frozen=True)
class Trip:
    """Requests by id, then unloading. The vehicle sets off no sooner than `start`, and is free
    again by `due`. `holds` has times before which some requests are not to be served."""

    requests: Sequence[str]
    start: float
    due: float
    holds: Mapping[str, float] = field(default_factory=dict)


Routes = Mapping[str, Sequence[Trip]]


class Position(NamedTuple):
    """Where and when a vehicle is next free, which may be the stop that it is driving to.

    `load` and `parcels` are what it has picked up, and `to_deliver` the deliveries on board.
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
    """The day so far. `new` must be answered now: leaving one out of the routes rejects it.

    `accepted` are still to be served, and must stay in the routes. A vehicle that is `on_trip` is
    on the first of its `routes`, which must keep the deliveries that it loaded and gain no other.
    `forecast` has the rows of the ids that have not come yet.
    """

    city: City
    now: float
    stage_end: float
    begins_stage: bool
    new: Sequence[Request]
    accepted: Mapping[str, Request]
    routes: Routes
    positions: Mapping[str, Position]
    _forecast: pd.DataFrame
    _seen: frozenset[str]
    _rounds: tuple[Round, ...] = ()

    @property
    def forecast(self) -> pd.DataFrame:
        return self._forecast[~self._forecast["id"].isin(self._seen)]

    def sample(self, random: np.random.Generator) -> list[Request]:
        """One possible rest of the day. An id comes at most once, given that it has not yet. As in
        `new`, what would go to a driver by distance is left out."""
        rows = self.forecast
        first, last, chance = rows[["from", "until", "probability"]].to_numpy(float).T
        ahead = np.where(last > self.now, (last - self.now) / (last - first).clip(1e-9), 0).clip(
            0, 1
        )
        ids, names = pd.factorize(rows["id"])
        chance = chance * ahead / (1 - np.bincount(ids, chance * (1 - ahead))[ids]).clip(1e-9)
        upto = pd.Series(chance).groupby(ids).cumsum().to_numpy()
        draw = random.random(len(names))[ids]
        comes = (upto - chance <= draw) & (draw < upto)
        revealed = random.uniform(np.maximum(first, self.now)[comes], last[comes])
        chosen = rows[["id", "node", "weight", "earliest", "latest", "is_delivery"]].to_numpy()
        future = [
            Request(name, self.city.place_of[node], weight, max(opens, at), closes, True, delivery)
            for (name, node, weight, opens, closes, delivery), at in zip(
                chosen[comes], revealed, strict=True
            )
        ]
        rounds, order = list(self._rounds), revealed.argsort().tolist()
        gone = {k for k in order if rounds and dispatch(self.city, rounds, future[k], revealed[k])}
        return [request for k, request in enumerate(future) if k not in gone]


Policy = Callable[[Situation], Routes]
