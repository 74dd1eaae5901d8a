"""The route sheets of a crowd plan, whose vehicles load, deliver, pick up and hand over."""

from collections.abc import Iterator
from math import fsum
from typing import TYPE_CHECKING

from lastmile.output.formatting import format_load, format_window, round_amount
from lastmile.output.sections import EXTRAS, Record, Row, Section, records_by_id
from lastmile.output.stops import Route, route_summary, routes_by_vehicle, time_cells

if TYPE_CHECKING:
    from lastmile import crowd

# The actions that neither begin nor end a trip.
MID_TRIP_ACTIONS = ("serve", "wait")


def crowd_sections(plan: "crowd.Plan") -> Iterator[Section]:
    """Yield a section for each vehicle of `plan`, and one for the rejected requests."""
    vehicles = records_by_id(plan.instance, "vehicles")
    modes = records_by_id(plan.instance, "modes")
    replay = _Replay(plan)
    rows_by_vehicle = replay.rows_by_vehicle()

    for name, route in replay.routes.items():
        vehicle = vehicles.get(name, {})
        mode = vehicle.get("mode", "unknown vehicle")
        rows = rows_by_vehicle[name]

        summary = route_summary(route, num_stops=sum(stop["action"] == "serve" for stop in route))
        max_load = max(row.cells["on board"] for row in rows)
        summary["most on board"] = format_load(max_load, modes.get(mode, {}).get("capacity"))
        yield Section(f"{name}: {mode}", rows, vehicle.get(EXTRAS, {}) | summary, name)

    rows = []
    for name, request in replay.requests.items():
        if name in plan.rejected:
            node = request["node"]
            cells = {"id": node, "request": name, "window": format_window(request)}
            rows.append(Row(cells, replay.extras(node, request), node))
    yield Section("Rejected", rows)


class _Replay:
    """Follows each vehicle's load through a plan, which itself lists only the stops."""

    def __init__(self, plan: "crowd.Plan") -> None:
        self.nodes = records_by_id(plan.instance, "nodes")
        self.requests = records_by_id(plan.instance, "requests")
        self.routes = routes_by_vehicle(plan.tables()["stops"])
        # For a van and the position of its stop: each driver who hands over there, and the weight.
        self.handovers: dict[tuple[str, int], list[tuple[str, float]]] = {}

    def rows_by_vehicle(self) -> dict[str, list[Row]]:
        """Return the rows of each vehicle's sheet."""
        # The drivers who hand over go first, because a van's load depends on theirs.
        hands_over = {
            name: any(stop["van"] for stop in route) for name, route in self.routes.items()
        }
        names = sorted(self.routes, key=lambda name: not hands_over[name])
        return {name: list(self._rows(name)) for name in names}

    def extras(self, node: str, request: Record) -> dict[str, str]:
        """Return the user's extra columns of a `node` and a `request`, under distinct names."""
        request_extras = request.get(EXTRAS, {})
        node_extras = {}
        for column, text in self.nodes.get(node, {}).get(EXTRAS, {}).items():
            label = f"{column} (node)" if column in request_extras else column
            node_extras[label] = text
        return node_extras | request_extras

    def _rows(self, vehicle: str) -> Iterator[Row]:
        route = self.routes[vehicle]
        picked_up: list[float] = []
        to_deliver: dict[str, float] = {}

        for position, stop in enumerate(route):
            action = stop["action"]
            request = self.requests.get(stop["request"], {})
            tasks = []

            if action == "serve":
                tasks.append("deliver" if _is_delivery(request) else "pick up")
                if stop["request"] in to_deliver:
                    del to_deliver[stop["request"]]
                else:
                    picked_up.append(request.get("weight", 0.0))
            elif action in ("unload", "handover"):
                tasks.append(f"hand over to {stop['van']}" if stop["van"] else "unload")
                self._record_handover(vehicle, stop, fsum(picked_up))
                picked_up = []

            for driver, weight in self.handovers.get((vehicle, position), ()):
                tasks.append(f"take over {round_amount(weight)} from {driver}")
                picked_up.append(weight)

            if action not in MID_TRIP_ACTIONS:
                to_deliver = self._deliveries_of_trip(route[position + 1 :])
                if to_deliver:
                    tasks.append(f"load {', '.join(to_deliver)}")

            cells = time_cells(stop, ends_day=stop is route[-1]) | {
                "window": format_window(request),
                "task": "; ".join(tasks) or action,
                "request": stop["request"],
                "weight": round_amount(request["weight"]) if request else None,
                "on board": round_amount(fsum([*picked_up, *to_deliver.values()])),
            }
            is_depot = action not in (*MID_TRIP_ACTIONS, "handover")
            yield Row(cells, self.extras(stop["node"], request), stop["node"], is_depot)

    def _record_handover(self, driver: str, stop: Record, weight: float) -> None:
        """Note the weight for the van that takes it over at this stop, if there is one."""
        van = stop["van"]
        position = _meeting_position(self.routes.get(van, []), stop)
        if position is not None:
            self.handovers.setdefault((van, position), []).append((driver, weight))

    def _deliveries_of_trip(self, stops_ahead: Route) -> dict[str, float]:
        """Return the weight of each delivery up to the end of the trip, by request."""
        deliveries = {}
        for stop in stops_ahead:
            if stop["action"] not in MID_TRIP_ACTIONS:
                break
            request = self.requests.get(stop["request"], {})
            if _is_delivery(request):
                deliveries[request["id"]] = request["weight"]
        return deliveries


def _is_delivery(request: Record) -> bool:
    return request.get("is_delivery") == "yes"


def _meeting_position(van_route: Route, handover: Record) -> int | None:
    """Find the van's stop at the place of a handover that is closest to it in time.

    A tie goes to the last stop, because the van has the most room after that one.
    """

    def minutes_apart(position: int) -> float:
        stop = van_route[position]
        return max(0, stop["arrival"] - handover["start"], handover["start"] - stop["departure"])

    positions = [at for at, stop in enumerate(van_route) if stop["node"] == handover["node"]]
    return min(reversed(positions), key=minutes_apart, default=None)
