"""The route sheets of routing and lockers plans: what each driver does, stop by stop."""

from collections.abc import Iterator, Sequence
from math import fsum
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from lastmile.output.formatting import format_load, format_window, round_amount
from lastmile.output.sections import (
    EXTRAS,
    Record,
    Row,
    Section,
    instance_records,
    records_by_id,
    to_records,
)
from lastmile.output.stops import route_summary, routes_by_vehicle, time_cells

if TYPE_CHECKING:
    from lastmile import lockers, routing


class _LoadDimension(NamedTuple):
    """A measure of a load: its columns in a routing instance, and its labels on a sheet."""

    customer_column: str
    vehicle_column: str
    total_label: str
    delivered_label: str
    on_board_label: str


LOAD_DIMENSIONS = (
    _LoadDimension("demand", "capacity", "load", "unload", "on board"),
    _LoadDimension("volume", "max_volume", "volume", "volume", "volume on board"),
)


def routing_sections(plan: "routing.Plan") -> Iterator[Section]:
    """Yield a section for each vehicle of `plan`, and one for the customers who are left out."""
    tables = plan.tables()
    depots = records_by_id(plan.instance, "depot")
    customers = records_by_id(plan.instance, "customers")
    fleet = {vehicle["type"]: vehicle for vehicle in instance_records(plan.instance, "vehicles")}
    dimensions = [
        dimension
        for dimension in LOAD_DIMENSIONS
        if any(customer.get(dimension.customer_column) for customer in customers.values())
    ]

    visited: set[str] = set()
    for vehicle, route in routes_by_vehicle(tables["stops"]).items():
        type_name = route[0]["type"]
        vehicle_type = fleet.get(type_name, {})
        places = [customers.get(stop["node"]) or depots[stop["node"]] for stop in route]
        visited.update(place["id"] for place in places)

        returns = route[-1]["node"] in depots
        num_depot_stops = 2 if returns else 1
        summary = route_summary(route, len(route) - num_depot_stops, returns)

        rows = []
        for stop, place in zip(route, places, strict=True):
            cells = time_cells(stop, ends_day=returns and stop is route[-1])
            cells["window"] = format_window(place) if place["id"] in customers else None
            rows.append(Row(cells, place[EXTRAS], place["id"], is_depot=place["id"] in depots))

        for dimension in dimensions:
            deliveries = [place.get(dimension.customer_column) or 0.0 for place in places]
            capacity = vehicle_type.get(dimension.vehicle_column)
            summary[dimension.total_label] = format_load(fsum(deliveries), capacity)
            loads = _loads_after_stops(deliveries)
            for row, delivered, on_board in zip(rows, deliveries, loads, strict=True):
                row.cells[dimension.delivered_label] = round_amount(delivered) or None
                row.cells[dimension.on_board_label] = on_board

        title = f"Vehicle {vehicle}: {type_name}"
        yield Section(title, rows, vehicle_type.get(EXTRAS, {}) | summary, vehicle)

    left_out = [customer for name, customer in customers.items() if name not in visited]
    yield _left_out_section(left_out, tables.get("left_out"))


def _left_out_section(customers: list[Record], reasons_table: pd.DataFrame | None) -> Section:
    reasons = {}
    if reasons_table is not None:
        reasons = {str(row["customer"]): row["reason"] for row in to_records(reasons_table)}

    rows = []
    for customer in customers:
        name = customer["id"]
        cells = {"id": name, "window": format_window(customer), "reason": reasons.get(name)}
        rows.append(Row(cells, customer[EXTRAS], name))
    return Section("Left out", rows)


def lockers_sections(plan: "lockers.Plan") -> Iterator[Section]:
    """Yield a section for each van of `plan`, and one for the customers who use a locker."""
    depots = records_by_id(plan.instance, "depot")
    customers = records_by_id(plan.instance, "customers")
    places = depots | customers | records_by_id(plan.instance, "lockers")

    customers_by_locker: dict[str, list[str]] = {}
    for customer, locker in plan.lockers.items():
        customers_by_locker.setdefault(locker, []).append(customer)
    num_parcels = {locker: len(names) for locker, names in customers_by_locker.items()}
    num_parcels |= dict.fromkeys(customers, 1)

    for vehicle, route in routes_by_vehicle(plan.tables()["stops"]).items():
        deliveries = [num_parcels.get(stop["node"], 0) for stop in route]
        loads = _loads_after_stops(deliveries)

        rows = []
        for stop, delivered, on_board in zip(route, deliveries, loads, strict=True):
            node = stop["node"]
            cells = time_cells(stop, ends_day=stop is route[-1]) | {
                "window": format_window(places[node]),
                "parcels": delivered or None,
                "on board": on_board,
                "into the locker for": ", ".join(customers_by_locker.get(node, ())) or None,
            }
            rows.append(Row(cells, places[node][EXTRAS], node, is_depot=node in depots))

        summary = route_summary(route, num_stops=len(route) - 2) | {"parcels": sum(deliveries)}
        yield Section(f"Van {vehicle}", rows, summary, vehicle)

    rows = [
        Row({"id": name, "locker": plan.lockers[name]}, customer[EXTRAS], name)
        for name, customer in customers.items()
        if name in plan.lockers
    ]
    yield Section("Collecting from a locker", rows)


def _loads_after_stops(deliveries: Sequence[float]) -> list[float]:
    """Return the load on board after each stop. Summing from the end makes the last exactly 0."""
    loads = []
    load = 0.0
    for delivered in reversed(deliveries):
        loads.append(round_amount(load))
        load += delivered
    return loads[::-1]
