"""A crowd instance: its tables, and what must hold between them."""

from collections.abc import Mapping
from typing import Any, ClassVar, Protocol

import numpy as np
import pandas as pd

from lastmile.core.arrays import Floats
from lastmile.core.errors import listing
from lastmile.tables import Column, InputErrors, Matrix, Source, Table, TabularInstance
from lastmile.tables.geography import PLACE_COLUMNS, check_places, is_on_plane, sample_legs
from lastmile.tables.streets import EDGES, check_connected
from lastmile.tables.units import (
    DISTANCE,
    MONEY,
    TIME,
    WEIGHT,
    Dimension,
    Units,
    binary_unit,
    geometric_midpoint,
    typical_size,
)
from lastmile.tables.values import cells
from lastmile.tables.values.timestamps import clock_text

KINDS = ("van", "bike", "crowd")
# The kinds of vehicle that each of the paper's benchmarks uses.
BENCHMARKS = {"b1": ("van",), "b2": ("van", "bike"), "b3": ("van", "crowd"), "b4": KINDS}
# These limits keep memory in bounds, since planning holds three full matrices for each mode.
MAX_REQUESTS = 6000
MAX_NODES_IN_USE = 2 * MAX_REQUESTS
MAX_VEHICLES = 1000
MAX_MODES = 20
MAX_PERIODS = 100
PROBABILITY_TOLERANCE = 1e-6
# The cost, weight, minutes and km of one stop in the paper's city, roughly.
TYPICAL_STOP = Units(money=1.5, weight=4, time=4, distance=1.5)
STOPS_PER_STAGE = 30

REQUEST_COLUMNS = (
    Column("id", cells.text),
    Column("node", cells.text),
    Column("weight", cells.amount, unit="kg"),
    Column("earliest", cells.clock),
    Column("latest", cells.clock),
)
IS_DELIVERY = Column("is_delivery", cells.flag, False)
RULE_COLUMNS = (
    Column("max_trips", cells.count, np.nan),
    Column("dispatch", cells.one_of("cost", "distance"), "cost"),
    Column("handover", cells.one_of("chance", "planned"), "chance"),
)
# An instance only has these columns if it uses them, so that others are saved as release 0.1 did.
OMITTED_IF_UNUSED = {"requests": (IS_DELIVERY,), "forecast": (IS_DELIVERY,), "modes": RULE_COLUMNS}
FORECAST = Table(
    (
        *REQUEST_COLUMNS,
        Column("from", cells.clock),
        Column("until", cells.clock),
        Column("probability", cells.amount),
        IS_DELIVERY,
    ),
    key=(),
    optional=True,
    most_rows=10 * MAX_REQUESTS,
)
MATRICES = {"distances": Matrix()} | {f"times_{kind}": Matrix(cells.minutes) for kind in KINDS}


class ModeRow(Protocol):
    """The type of a row of the modes table. `Instance` describes the columns."""

    id: str
    kind: str
    speed: float
    capacity: float
    max_weight: float
    radius: float
    max_parcels: float
    service_mailer: float
    service_small: float
    service_large: float
    unload: float
    trip: float
    online_only: bool
    cost_per_hour: float
    cost_per_km: float
    cost_per_parcel: float
    co2_per_km: float
    max_trips: float
    dispatch: str
    handover: str


class Instance(TabularInstance):
    """A city, a fleet, the day's requests, and a forecast of those that are revealed online.

    The tables `nodes`, `requests`, `modes` and `vehicles` are required. Times are in minutes,
    distances in km and weights in kg. These further tables are optional, and are in `frames`:

    ``forecast``
        The requests that may be revealed: ``id``, ``node``, ``weight``, ``earliest``, ``latest``
        and ``is_delivery``. Each is revealed between ``from`` and ``until`` with its
        ``probability``. Rows with the same id exclude each other.
    ``edges``
        Streets from ``u`` to ``v``, with their ``length_m`` and whether they are ``one_way``.
        Distances are then shortest paths.
    ``distances``, ``times_van``, ``times_bike``, ``times_crowd``
        Matrices between the nodes. Without a matrix of times, a mode's speed applies.

    Parameters
    ----------
    source
        A folder of CSV files, an Excel workbook, or a mapping from table names to DataFrames.
    **settings
        Values that override the source's settings, and ``map`` as in `read`.

        ``benchmark``
            ``"B1"`` uses the vans, ``"B2"`` adds the bikes, ``"B3"`` adds the crowd drivers, and
            the default ``"B4"`` adds both.
        ``mobile_depot``
            The node where bikes and crowd drivers unload. Crowd drivers need one.
        ``opens``, ``horizon``
            The first and the last minute of the day; by default 0 and 480.
        ``stage``
            The length of a stage in minutes; by default 120.
        ``rejection_cost``
            The cost of rejecting a request; by default 100.
        ``mailer_weight``, ``small_weight``
            The largest weight of a mailer and of a small parcel; by default 3 and 6 kg.

    Raises
    ------
    InputError
        If a table or a setting is missing or wrong. The message lists the errors.

    Examples
    --------
    >>> from lastmile import crowd
    >>> tables = crowd.generate(10).tables()
    >>> tables["modes"]["speed"] = 12
    >>> instance = crowd.Instance(tables, stage=60)
    >>> len(instance.requests), instance.settings["stage"]
    (10, 60.0)
    """

    TABLES: ClassVar = {
        "nodes": Table(PLACE_COLUMNS),
        "requests": Table(
            (*REQUEST_COLUMNS, Column("revealed", cells.clock, np.nan), IS_DELIVERY),
            most_rows=MAX_REQUESTS,
        ),
        "modes": Table(
            (
                Column("id", cells.text),
                Column("kind", cells.one_of(*KINDS)),
                Column("speed", cells.positive, unit="km/h"),
                Column("capacity", cells.amount, np.nan, unit="kg"),
                Column("max_weight", cells.amount, np.nan, unit="kg"),
                Column("radius", cells.amount, np.nan, unit="km"),
                Column("max_parcels", cells.count, np.nan),
                Column("service_mailer", cells.minutes, np.nan),
                Column("service_small", cells.minutes, np.nan),
                Column("service_large", cells.minutes, np.nan),
                Column("unload", cells.minutes, 0.0),
                Column("trip", cells.minutes, np.nan),
                Column("online_only", cells.flag, False),
                Column("cost_per_hour", cells.amount, 0.0),
                Column("cost_per_km", cells.amount, 0.0),
                Column("cost_per_parcel", cells.amount, 0.0),
                Column("co2_per_km", cells.amount, 0.0),
                *RULE_COLUMNS,
            ),
            most_rows=MAX_MODES,
        ),
        "vehicles": Table(
            (
                Column("id", cells.text),
                Column("mode", cells.text),
                Column("home", cells.text),
                Column("earliest", cells.clock, np.nan),
                Column("latest", cells.clock, np.nan),
                Column("fixed_cost", cells.amount, 0.0),
            ),
            most_rows=MAX_VEHICLES,
        ),
        "forecast": FORECAST,
        "edges": EDGES,
        **MATRICES,
    }
    SETTINGS = (
        Column("benchmark", cells.one_of(*BENCHMARKS), "b4"),
        Column("mobile_depot", cells.text, None),
        Column("opens", cells.clock, 0.0),
        Column("horizon", cells.clock, 480.0),
        Column("stage", cells.minutes, 120.0),
        Column("rejection_cost", cells.amount, 100.0),
        Column("mailer_weight", cells.amount, 3.0, unit="kg"),
        Column("small_weight", cells.amount, 6.0, unit="kg"),
    )
    DIMENSIONS: ClassVar = {
        **dict.fromkeys(["cost_per_parcel", "fixed_cost", "rejection_cost"], MONEY),
        **dict.fromkeys(["weight", "capacity", "max_weight"], WEIGHT),
        **dict.fromkeys(["mailer_weight", "small_weight"], WEIGHT),
        **dict.fromkeys(["earliest", "latest", "revealed", "from", "until"], TIME),
        **dict.fromkeys(["service_mailer", "service_small", "service_large", "unload"], TIME),
        **dict.fromkeys(["trip", "opens", "horizon", "stage"], TIME),
        **dict.fromkeys([f"times_{kind}" for kind in KINDS], TIME),
        **dict.fromkeys(["x", "y", "length_m", "distances", "radius"], DISTANCE),
        "speed": Dimension(distance=1, time=-1),
        "cost_per_hour": Dimension(money=1, time=-1),
        "cost_per_km": Dimension(money=1, distance=-1),
        "co2_per_km": Dimension(distance=-1),
    }

    def __init__(self, source: Source, /, **settings: Any) -> None:
        super().__init__(source, **settings)
        for table in OMITTED_IF_UNUSED.keys() & self._frames.keys():
            for column in OMITTED_IF_UNUSED[table]:
                values = self._frames[table][column.name].dropna()
                if (values == column.default).all():
                    del self._frames[table][column.name]
                    del self._seen[table][column.name]

    @property
    def nodes(self) -> pd.DataFrame:
        """The places: ``id``, with ``x`` and ``y`` in km, or ``lat`` and ``lon`` in degrees."""
        return self._frames["nodes"]

    @property
    def requests(self) -> pd.DataFrame:
        """The day's requests: ``id``, ``node``, ``weight``, ``earliest`` and ``latest``.

        The window bounds the start of service. ``revealed`` is the minute at which a request
        becomes known, and is empty if it is known in advance. A day with deliveries also has
        ``is_delivery``; all other requests are pickups.
        """
        return self._frames["requests"]

    @property
    def modes(self) -> pd.DataFrame:
        """The types of vehicle: ``id``, ``kind`` (van, bike or crowd) and ``speed`` in km/h.

        - ``capacity``, ``max_weight`` of a parcel, ``max_parcels``, ``radius`` from home and
          ``max_trips`` are limits, and are empty where there is none.
        - ``service_mailer``, ``service_small`` and ``service_large`` are service times, and are
          empty for a size that the mode does not take.
        - ``unload`` is the time to unload, and ``trip`` the period in which a policy plans a trip.
        - ``online_only`` keeps a mode from serving requests that are known in advance.
        - ``cost_per_hour``, ``cost_per_km``, ``cost_per_parcel`` and ``co2_per_km`` are rates.
        - ``dispatch`` is ``cost`` or ``distance``, and ``handover`` is ``chance`` or ``planned``.
          These two and ``max_trips`` are only present if a mode departs from the default.
        """
        return self._frames["modes"]

    @property
    def vehicles(self) -> pd.DataFrame:
        """The fleet: ``id``, ``mode`` and the node that is its ``home``.

        The shift is from ``earliest`` to ``latest``, which are empty for the whole day. The
        ``fixed_cost`` is paid if the vehicle leaves home.
        """
        return self._frames["vehicles"]

    def _choose_units(self) -> Units:
        frames = self._frames
        km = self._typical_leg_km()
        minutes = self._typical_stop_minutes(km)

        cost = geometric_midpoint(
            typical_size(self.modes["cost_per_hour"]) * minutes / 60,
            typical_size(self.modes["cost_per_km"]) * km,
            typical_size(self.modes["cost_per_parcel"]),
        )
        if (
            not cost
        ):  # A fixed cost and a rejection may be prohibitive, so they are the last resort.
            cost = typical_size(self.vehicles["fixed_cost"], self.settings["rejection_cost"])

        on_globe = not ("edges" in frames or "distances" in frames or is_on_plane(self.nodes))
        return Units(
            money=binary_unit(cost, TYPICAL_STOP.money),
            weight=binary_unit(typical_size(self.requests["weight"]), TYPICAL_STOP.weight),
            time=binary_unit(minutes, TYPICAL_STOP.time),
            distance=binary_unit(0.0 if on_globe else km, TYPICAL_STOP.distance),
        )

    def _typical_leg_km(self) -> float:
        if "edges" not in self._frames:
            return typical_size(sample_legs(self._frames, "distances", self.nodes))
        # A leg crosses about half as many blocks as a side of the city has.
        block_km = typical_size(self._frames["edges"]["length_m"]) / 1000
        return block_km * len(self.nodes) ** 0.5 / 2

    def _typical_stop_minutes(self, leg_km: float) -> float:
        matrices = [name for name in self._frames if "times_" in name]
        if matrices:
            driving = typical_size(
                *(sample_legs(self._frames, name, self.nodes) for name in matrices)
            )
        else:
            driving = 60 * leg_km / (typical_size(self.modes["speed"]) or np.inf)
        service = typical_size(self.modes.filter(like="service_"))
        return max(driving, service) or self.settings["stage"] / STOPS_PER_STAGE

    def _cross_check(self, errors: InputErrors) -> None:
        self._check_references(errors)
        if errors.guessing and errors.on_the_clock and not errors.found:
            self._fit_day_to_clock_times(errors)
        self._check_day(errors)
        self._check_rules(errors)
        if "forecast" in self._frames:
            self._check_forecast(errors)
        self._check_mobile_depot(errors)
        self._check_roads(errors)

    def _check_references(self, errors: InputErrors) -> None:
        node_ids = dict.fromkeys(self.nodes["id"])
        for table, column in [("requests", "node"), ("vehicles", "home"), ("forecast", "node")]:
            if table in self._frames:
                errors.require_known(table, column, self._frames[table][column], node_ids, "node")
                errors.require_window(table, self._frames[table])

        mode_ids = dict.fromkeys(self.modes["id"])
        errors.require_known("vehicles", "mode", self.vehicles["mode"], mode_ids, "mode")

    def _fit_day_to_clock_times(self, errors: InputErrors) -> None:
        """Set the day to the span of the tables' times, since the default day ends at 08:00."""
        times = _all_times(self._frames)
        if "horizon" in errors.given or not (times > self.settings["horizon"]).any():
            return

        if "opens" not in errors.given:
            self._settings["opens"] = float(np.nanmin(times) // 60 * 60)
        # Vehicles without a shift get an hour to come home.
        way_home = 60 if self.vehicles["latest"].isna().any() else 0
        self._settings["horizon"] = float(np.nanmax(times) + way_home)

        opens = clock_text(self.settings["opens"])
        closes = clock_text(self.settings["horizon"])
        errors.note(f"settings: there is no horizon, so the day runs from {opens} to {closes}")

    def _check_day(self, errors: InputErrors) -> None:
        day_minutes = self.settings["horizon"] - self.settings["opens"]
        if day_minutes <= 0:
            errors.found.append("settings: the horizon must be after 'opens'")
        if self.settings["stage"] * MAX_PERIODS < day_minutes:
            errors.found.append(f"settings: a day may have at most {MAX_PERIODS} stages")

        modes = self.modes
        for row in modes.index[modes["trip"].astype(float) * MAX_PERIODS < day_minutes]:
            errors.add("modes", row, "trip", f"a day may have at most {MAX_PERIODS} trips")
        for row in modes.index[modes.filter(like="service_").isna().all(axis=1)]:
            errors.add("modes", row, "service_mailer", "a mode needs at least one service time")

        for row in self.requests.index[self.requests["earliest"] > self.settings["horizon"]]:
            cause = "the window opens after the day ends; set 'opens' and 'horizon'"
            errors.add("requests", row, "earliest", cause)

    def _check_rules(self, errors: InputErrors) -> None:
        modes = self.modes
        for row in modes.index[modes["max_trips"] == 0]:
            errors.add("modes", row, "max_trips", "must be at least 1")

        can_be_dispatched = (modes["kind"] == "crowd") & (modes["max_trips"] == 1)
        for row in modes.index[(modes["dispatch"] == "distance") & ~can_be_dispatched]:
            cause = "only crowd drivers with a max_trips of 1 can be dispatched by distance"
            errors.add("modes", row, "dispatch", cause)

        for row in modes.index[(modes["handover"] == "planned") & (modes["kind"] != "crowd")]:
            errors.add("modes", row, "handover", "only crowd drivers hand parcels over")

    def _check_forecast(self, errors: InputErrors) -> None:
        forecast = self._frames["forecast"]
        num_nodes = len({*forecast["node"], *self.requests["node"]})
        if num_nodes > MAX_NODES_IN_USE:
            errors.found.append(
                f"{num_nodes:,} nodes in use are past the limit of {MAX_NODES_IN_USE:,}"
            )

        probabilities = forecast["probability"].astype(float)
        errors.require_order("forecast", forecast, "from", "until", "it is before 'from'")
        cumulative = probabilities.groupby(forecast["id"]).cumsum()
        for row in forecast.index[cumulative > 1 + PROBABILITY_TOLERANCE]:
            errors.add("forecast", row, "probability", "its id's add up to more than 1")

    def _check_mobile_depot(self, errors: InputErrors) -> None:
        depot = self.settings["mobile_depot"]
        if depot is None:
            crowd_modes = self.modes.query("kind == 'crowd'")["id"]
            if self.vehicles["mode"].isin(crowd_modes).any():
                cause = "'mobile_depot' is missing, and crowd drivers need one"
                errors.found.append(f"settings: {cause}")
        elif depot not in set(self.nodes["id"]):
            errors.found.append(f"settings: the mobile_depot '{depot}' is no node")

    def _check_roads(self, errors: InputErrors) -> None:
        frames = self._frames
        need_coordinates = "edges" not in frames and "distances" not in frames
        check_places(frames, ["nodes"], errors, list(MATRICES), need_coordinates=need_coordinates)
        if "edges" not in frames:
            return

        if "distances" in frames:
            errors.found.append("give either edges or distances, not both")
        if unreachable_nodes := check_connected(self.nodes, frames["edges"], errors):
            unreachable = self.requests.loc[self.requests["node"].isin(unreachable_nodes), "id"]
            if len(unreachable):
                errors.found.append(f"no street reaches the request {listing(unreachable)}")


def _all_times(frames: Mapping[str, pd.DataFrame]) -> Floats:
    """Collect the times of day in the windows, the shifts and the forecast."""
    times = []
    for table in ("requests", "forecast", "vehicles"):
        for column in ("earliest", "latest", "revealed", "from"):
            if table in frames and column in frames[table]:
                times.append(frames[table][column].to_numpy(float))
    return np.concatenate(times)


def with_all_columns(instance: Instance, table: str) -> pd.DataFrame:
    """Return a `table` of `instance`, with defaults in the columns that the instance omits."""
    frame = instance.frames.get(table, FORECAST.frame([]))
    omitted = [column for column in OMITTED_IF_UNUSED[table] if column.name not in frame]
    return frame.assign(**{column.name: column.default for column in omitted})
