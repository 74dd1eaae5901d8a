"""A routing problem as the records that the kernels read.

The nodes are the requests in order, then a head and a tail for each vehicle. The kernels hold no
tolerance: each limit is widened here, once, by a share of itself, so no unit changes an answer.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lastmile.core.arrays import Bools, Ints, Records, record
from lastmile.core.errors import InputError
from lastmile.tours.roads import ANYWHERE, Roads

WIDER = 1 + 1e-10
# Stands in for a rate of zero, which would make a closed road free.
LEAST_RATE = 1e-100


@dataclass(frozen=True)
class Requests:
    """Each field has a value for each request, or one for all.

    The window bounds the start of service. `weight` and `volume` are loaded before the route and
    stay on board until their stop; the pickups are on board from their stop on. `penalty` is the
    cost of leaving one out. `service` and `cost` may have a row for each profile.
    """

    place: ArrayLike
    earliest: ArrayLike = 0.0
    latest: ArrayLike = np.inf
    service: ArrayLike = 0.0
    cost: ArrayLike = 0.0
    weight: ArrayLike = 0.0
    volume: ArrayLike = 0.0
    pickup_weight: ArrayLike = 0.0
    pickup_volume: ArrayLike = 0.0
    penalty: ArrayLike = np.inf


class VehicleType(NamedTuple):
    """`count` vehicles that may leave `start` at `ready`, and need `closing` minutes at `end`,
    which may be ANYWHERE, before they are `due`.

    `profile` picks the matrices. A route costs `rate` for each unit of its length, and `trip_cost`.
    `max_minutes` counts from the latest departure that keeps the route on time. A vehicle
    `under_way` drives to `end` even if it serves nobody. With `in_turn`, the routes are the trips
    of one vehicle, one after another, and `fixed_cost` is paid once for them all.
    """

    count: int  # type: ignore[assignment]
    start: int = 0
    end: int = 0
    ready: float = 0.0
    due: float = np.inf
    closing: float = 0.0
    max_weight: float = np.inf
    max_volume: float = np.inf
    max_length: float = np.inf
    max_minutes: float = np.inf
    fixed_cost: float = 0.0
    trip_cost: float = 0.0
    rate: float = 1.0
    profile: int = 0
    under_way: bool = False
    in_turn: bool = False


LOADS = ("weight", "volume", "pickup_weight", "pickup_volume")
NODE = record(
    place=np.int32,
    address=np.int32,
    **dict.fromkeys(("earliest", "latest", "closing", "penalty", *LOADS), float),
)
VISIT = record(minutes=float, cost=float)
# A type's vehicles are those from `first` up to `last`. A route suits all types of one `family`
# alike, but for its load. `walk` says that some limit can only be tested along the whole route.
KIND = record(**VehicleType.__annotations__, first=int, last=int, family=int, walk=bool)


class Network(NamedTuple):
    roads: Roads
    requests: int
    nodes: Records
    visits: Records  # profile, node
    kinds: Records
    allowed: Bools  # kind, request
    neighbours: Ints  # by place or by place and time, request, rank; a request is its own first
    timed: bool
    per_weight: float  # average requests in a unit
    per_volume: float
    closed_cost: float  # dearer than any plan
    typical_cost: float  # of a leg to a near address: the scale of a search's moves


def build_network(
    roads: Roads, requests: Requests, fleet: Sequence[VehicleType], allowed: ArrayLike = True
) -> Network:
    """`allowed` has a row for each vehicle type and a column for each request.

    The network has no neighbours yet, which are slow to sort and only needed for a search.
    """
    count, kinds = np.size(requests.place), _kinds(fleet)
    own = np.repeat(np.arange(len(kinds)), kinds["count"])
    nodes = np.zeros(count + 2 * len(own), NODE)
    asked, heads, tails = nodes[:count], nodes[count::2], nodes[count + 1 :: 2]
    for name in ("place", "earliest", "latest", "penalty", *LOADS):
        asked[name] = getattr(requests, name)
    heads["place"], tails["place"] = kinds["start"][own], kinds["end"][own]
    heads["earliest"], heads["latest"] = kinds["ready"][own], np.inf
    tails["closing"], tails["latest"] = kinds["closing"][own], kinds["due"][own]
    nodes["latest"] *= WIDER
    _require_known(roads, nodes, tails, kinds)
    asked["address"] = roads.address[asked["place"]]

    visits = np.zeros((len(roads.length), len(nodes)), VISIT)
    visits["minutes"][:, :count], visits["cost"][:, :count] = requests.service, requests.cost
    if not (asked["weight"].any() or asked["volume"].any()):  # Only the sum of pickups matters.
        for name in ("weight", "volume"):
            asked[name], asked[f"pickup_{name}"] = asked[f"pickup_{name}"], 0.0
    kinds["walk"] |= asked["pickup_weight"].any() or asked["pickup_volume"].any()

    dearest = roads.longest * kinds["rate"] + kinds["fixed_cost"] + kinds["trip_cost"]
    dearest = dearest.max(initial=0) + visits["cost"].max(initial=0)
    optional = asked["penalty"].sum(where=np.isfinite(asked["penalty"]))
    return Network(
        roads,
        count,
        nodes,
        visits,
        kinds,
        allowed=np.array(np.broadcast_to(allowed, (len(kinds), count)), bool, order="C"),
        neighbours=np.zeros((2, count, 0), np.int32),
        timed=bool(np.isfinite(nodes["latest"]).any() or np.isfinite(kinds["max_minutes"]).any()),
        per_weight=count / (math.fsum(asked["weight"]) or 1.0),
        per_volume=count / (math.fsum(asked["volume"]) or 1.0),
        closed_cost=float(2 * dearest * (count + 1 + kinds["under_way"].sum()) + 2 * optional)
        or 1.0,
        typical_cost=float(dearest) / 100 or 1.0,
    )


def _kinds(fleet: Sequence[VehicleType]) -> Records:
    families: dict[Any, int] = {}
    rows = []
    for kind in fleet:
        family = kind.profile, kind.start, kind.end, kind.ready, kind.due, kind.under_way
        rows.append((*kind, 0, 0, families.setdefault(family, len(families)), False))
    kinds = np.array(rows, KIND)
    kinds["last"] = kinds["count"].cumsum()
    kinds["first"] = kinds["last"] - kinds["count"]
    kinds["rate"] = kinds["rate"].clip(LEAST_RATE)
    kinds["walk"] = np.isfinite(kinds["max_length"]) | np.isfinite(kinds["max_minutes"])
    for name in ("max_weight", "max_volume", "max_length", "max_minutes"):
        kinds[name] *= WIDER
    return kinds


def _require_known(roads: Roads, nodes: Records, tails: Records, kinds: Records) -> None:
    """The kernels trust their indices."""
    places, profiles = len(roads.address), len(roads.length)
    unknown = (nodes["place"] < 0) | (nodes["place"] >= places)
    if unknown.sum() > (tails["place"] == ANYWHERE).sum():
        raise InputError(f"a request's or vehicle's place is not between 0 and {places - 1}")
    if ((kinds["profile"] < 0) | (kinds["profile"] >= profiles)).any():
        raise InputError(f"a vehicle type's profile is not between 0 and {profiles - 1}")
