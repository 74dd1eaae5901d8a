"""Shifts, depots, open routes, limits, volumes, penalties and closed roads, alone and together."""

import math
import re
from functools import cache
from itertools import combinations, pairwise, permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.hard_days import city
from lastmile import InputError, routing
from lastmile.routing.feasibility import find_unreachable
from lastmile.routing.instance import arrays

pytestmark = pytest.mark.filterwarnings("ignore::lastmile.core.errors.InputWarning")


class Day:
    """A random day with every column, and its costs by trial and error. 0 and 1 are depots."""

    def __init__(self, seed, count=5):
        rng, size = np.random.default_rng(seed), count + 2

        def some(values, share=0.5, otherwise=math.inf):
            return np.where(rng.random(len(values)) < share, values, otherwise)

        xy, opens = rng.uniform(0, 12, (size, 2)), some(rng.uniform(0, 60, size), 0.6, 0)
        opens[:2] /= 6
        self.places = pd.DataFrame(xy, columns=["x", "y"]).assign(
            id=range(size),
            earliest=opens,
            latest=some(opens + np.r_[90, 90, rng.uniform(10, 50, count)], 0.6),
            service=np.r_[0, 0, rng.uniform(0, 6, count)],
            demand=rng.integers(1, 5, size),
            volume=rng.integers(0, 5, size),
            penalty=some(rng.choice([0, 6, 25, 500], size), rng.choice([0, 0.5, 1])),
        )
        self.fleet = pd.DataFrame({"type": ["a", "b", "c"]}).assign(
            count=rng.integers([1, 0, 0], 3),
            depot=rng.integers(0, 2, 3),
            returns=rng.random(3) < 0.6,
            earliest=some(rng.uniform(0, 30, 3), otherwise=0),
            latest=some(rng.uniform(50, 100, 3)),
            capacity=some(rng.integers(3, 10, 3)),
            max_volume=some(rng.integers(3, 10, 3)),
            max_km=some(rng.uniform(12, 35, 3)),
            max_minutes=some(rng.uniform(20, 60, 3)),
            fixed_cost=rng.uniform(0, 8, 3),
            cost_per_km=rng.uniform(0.5, 2, 3),
        )
        self.km = self.minutes = np.hypot(*(xy[:, None] - xy).T)
        places = self.places.replace(math.inf, np.nan)
        tables = {
            "depot": places[["id", "x", "y", "earliest", "latest"]][:2],
            "customers": places[2:],
            "vehicles": self.fleet.replace(math.inf, np.nan),
        }
        if rng.random() < 0.6:  # One-way roads, where a detour may be a short cut.
            self.km, self.minutes = rng.uniform(1, 12, (2, size, size)) * (1 - np.eye(size))
            for name, matrix in (("distances", self.km), ("times", self.minutes)):
                matrix[(rng.random((size, size)) < 0.15) & (matrix > 0)] = math.inf
                tables[name] = pd.DataFrame(matrix).replace(math.inf, np.nan)
        self.instance, self.customers = routing.read(tables), range(2, size)
        self.nodes, self.kinds = (
            list(self.places.itertuples()),
            list(self.fleet.itertuples()),
        )

    def path(self, vehicle_type, stops):
        return [vehicle_type.depot, *stops, vehicle_type.depot][
            : len(stops) + 1 + vehicle_type.returns
        ]

    def ends(self, vehicle_type, stops, clock):
        """When a vehicle that leaves at `clock` is done; never, if it is late anywhere."""
        for one, other in pairwise(self.path(vehicle_type, stops)):
            clock = max(clock + self.minutes[one, other], self.nodes[other].earliest)
            if clock > self.nodes[other].latest + 1e-9:
                return math.inf
            clock += self.nodes[other].service
        return (
            clock
            if clock <= min(vehicle_type.latest, self.nodes[vehicle_type.depot].latest)
            else math.inf
        )

    def hours(self, vehicle_type, stops):
        """The last departure that ends the day as early as any does, by bisection, and that end."""
        early = max(vehicle_type.earliest, self.nodes[vehicle_type.depot].earliest)
        late = end = self.ends(vehicle_type, stops, early)
        for _ in range(32 if end < math.inf else 0):
            middle = (early + late) / 2
            fine = self.ends(vehicle_type, stops, middle) <= end + 1e-9
            early, late = (middle, late) if fine else (early, middle)
        return early, end

    def route_cost(self, vehicle_type, stops):
        km = sum(self.km[leg] for leg in pairwise(self.path(vehicle_type, stops)))
        if (
            km > min(vehicle_type.max_km, 1e9)
            or sum(self.nodes[n].demand for n in stops) > vehicle_type.capacity
            or sum(self.nodes[n].volume for n in stops) > vehicle_type.max_volume
        ):
            return math.inf
        leaves, end = self.hours(vehicle_type, stops)
        fine = end - leaves <= min(vehicle_type.max_minutes, 1e9)
        return vehicle_type.fixed_cost + vehicle_type.cost_per_km * km if fine else math.inf

    def optimum(self, penalty=math.inf):
        vehicles = [vehicle_type for vehicle_type in self.kinds for _ in range(vehicle_type.count)]
        own = self.places["penalty"].replace(math.inf, penalty).tolist()

        @cache
        def route(vehicle_type, group):
            return min(self.route_cost(vehicle_type, order) for order in permutations(group))

        @cache
        def best(left, k):
            if k == len(vehicles):
                return sum(own[n] for n in left)
            groups = [g for size in range(len(left)) for g in combinations(sorted(left), size + 1)]
            taking = [route(vehicles[k], g) + best(left - set(g), k + 1) for g in groups]
            return min([best(left, k + 1), *taking])

        return best(frozenset(self.customers), 0)


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_days_with_every_column_agree_with_brute_force(seed):
    day = Day(seed)
    result = routing.solve(day.instance, iterations=4000, solver="highs")
    if (optimum := day.optimum()) == math.inf:
        assert result.plan is None
        # A penalty is advised unless no vehicle can serve any customer.
        advice = re.search(r"--set penalty=(\d+)", result.cause)
        assert bool(advice) == (len(find_unreachable(arrays(day.instance))) < len(day.customers))
        if advice:
            partial = routing.solve(day.instance.with_settings(penalty=advice[1]), iterations=4000)
            assert partial.objective == pytest.approx(day.optimum(int(advice[1])))
        return
    assert result.objective == pytest.approx(optimum)
    tables, vehicle_types = (
        result.plan.tables(),
        {vehicle_type.type: vehicle_type for vehicle_type in day.kinds},
    )
    by_vehicle = tables["stops"].groupby("vehicle")
    for (name, route), (_, rows) in zip(result.plan.routes, by_vehicle, strict=True):
        stops = list(map(int, route))
        assert rows["node"].tolist() == day.path(vehicle_types[name], stops)
        hours = rows["departure"].iloc[[0, -1]].tolist()
        assert hours == pytest.approx(day.hours(vehicle_types[name], stops), abs=1e-6)
        windows = day.places.loc[rows["node"], ["earliest", "latest"]].to_numpy()
        assert rows["start"].between(*windows.T).all()
    left_out = set(day.customers) - set(tables["stops"]["node"])
    assert set(map(int, result.left_out)) == left_out
    assert set(tables["left_out"]["customer"] if left_out else ()) == left_out
    assert routing.Plan.read(day.instance, tables) == result.plan


def test_the_checker_and_the_reasons_agree_with_brute_force_on_random_routes():
    cases = {case for seed in range(8) for case in compare_random_routes(seed)}
    assert cases == {"infeasible route", "customer fits", "customer does not fit"}


def compare_random_routes(seed):
    """Yield the name of each case that was compared."""
    day, rng = Day(seed), np.random.default_rng(seed)
    instance = day.instance.with_settings(penalty=7)
    penalty = day.places["penalty"].replace(math.inf, 7)
    for vehicle_type in [each for each in day.kinds if each.count]:
        for size in (1, 2, 3):
            stops, others = np.split(rng.permutation(day.customers), [size])
            plan = routing.Plan(instance, [(vehicle_type.type, stops)])
            checked, cost = routing.check(instance, plan), day.route_cost(vehicle_type, stops)
            assert checked.feasible == (cost < math.inf)
            if not checked.feasible:
                yield "infeasible route"
                continue
            assert checked.cost == pytest.approx(cost + penalty[others].sum())
            idle = [other for other in day.kinds if other.count > (other is vehicle_type)]
            for node, _, reason in plan.tables()["left_out"].to_numpy():
                longer = [np.insert(stops, gap, node) for gap in range(size + 1)]
                added = min(
                    *(day.route_cost(vehicle_type, route) - cost for route in longer),
                    *(day.route_cost(other, [node]) for other in idle),
                )
                said = re.search(r"would add (\S+)", reason)
                assert (float(said[1]) if said else math.inf) == pytest.approx(added, rel=1e-5)
                yield "customer fits" if said else "customer does not fit"


def street(customers=None, vans=None, **more):
    """Customers a, b and c lie 10, 20 and 30 km east of the depot."""
    return {
        "depot": pd.DataFrame({"id": ["d"], "x": 0, "y": 0}),
        "customers": pd.DataFrame({"id": [*"abc"], "x": [10, 20, 30], "y": 0, **(customers or {})}),
        "vehicles": pd.DataFrame({"type": ["van"], **(vans or {})}),
        **more,
    }


def roads(*legs):
    km = pd.DataFrame(np.nan, [*"dabc"], [*"dabc"])
    for one, other in legs:
        km.loc[one, other] = 2
    return km


@pytest.mark.parametrize(
    ("tables", "violation", "cause"),
    [
        (street(vans={"max_km": 59}), "drives 60 km", "customer c within its max_km"),
        (street(vans={"max_minutes": 59}), "out for 60 minutes", "c within its max_minutes"),
        (street(vans={"latest": 59}), "its shift ends at 59", "customer c in time"),
        (street({"latest": 40}, {"earliest": 11}), "c at minute 41", "customer c in time"),
        (street(vans={"latest": 29, "returns": "no"}), "done at minute 30", "customer c in time"),
        (street({"volume": [1, 1, 5]}, {"max_volume": 4}), "volume of 7", "volume of customer c"),
        (street({"volume": 3}, {"max_volume": 4, "count": 2}), "volume of 9", "fleet holds 8"),
        (
            street(distances=roads("da", "ab", "bd", "cd")),
            "closed road from b to c",
            "only closed roads lead to or from customer c",
        ),
    ],
)
def test_each_rule_is_checked_and_named_as_a_cause(tables, violation, cause):
    instance = routing.read(tables)
    (found,) = routing.check(instance, routing.Plan(instance, [("van", "abc")])).violations
    assert violation in found
    result = routing.solve(instance, iterations=100)
    assert result.status == "infeasible"
    assert cause in result.cause
    assert "serves 2 of the 3 customers" in result.cause


def test_types_that_fail_for_different_reasons_are_each_named():
    fleet = pd.DataFrame({"type": ["van", "bike"], "capacity": [9, 1], "max_km": [50, None]})
    instance = routing.read(street({"demand": 2}, vehicles=fleet))
    cause = routing.solve(instance, iterations=100).cause
    assert "customer c (van would pass its max_km, bike lacks the capacity)" in cause


@pytest.mark.parametrize("matrix", ["distances", "times"])
@pytest.mark.parametrize("customers", [{}, {"penalty": 3}, {"latest": 9}])
def test_a_customer_beyond_others_is_served(matrix, customers):
    instance = routing.read(street(customers, **{matrix: roads("db", "bc", "ca", "ad")}))
    assert routing.solve(instance, iterations=2000).plan.routes == (("van", tuple("bca")),)


@pytest.mark.parametrize("budget", [{"iterations": 1000}, {"seconds": 1}])
def test_a_fleet_that_is_too_small_says_who_is_left_and_what_helps(budget):
    instance = routing.read(street({"earliest": 60, "latest": 85, "service": 10}, {"count": 1}))
    result = routing.solve(instance, **budget)
    assert (result.status, result.plan) == ("no plan found", None)
    assert "serves 2 of the 3 customers" in result.cause
    assert "--set penalty=1000" in str(result)
    if "seconds" in budget:  # The rest depends on the machine's load.
        return
    assert "at a cost of 40, and leaves out" in result.cause
    assert "has time for customer c" in result.cause
    assert "1 vehicle of type 'van', for 2 on the road, serves all, at a cost of 80" in result.cause
    partial = routing.solve(instance.with_settings(penalty=1000), iterations=1000)
    assert partial.costs == {"distance": 40, "vehicles": 0, "penalties": 1000}
    assert "left out   c\nrounding   none" in str(partial)


def test_everyone_may_be_left_out(tmp_path):
    instance = routing.read(street({"penalty": [1, 2, None]}, {"count": 0}), penalty=4)
    result = routing.solve(instance)
    assert (result.status, result.objective) == ("optimal", 7)
    result.plan.write(tmp_path)
    assert routing.Plan.read(instance, tmp_path).routes == ()
    assert result.plot().get_legend_handles_labels()[1] == ["left out", "depot"]


@pytest.fixture
def two_depots():
    fleet = {"type": ["west", "east"], "depot": ["d", "e"], "returns": ["yes", "no"]}
    depots = pd.DataFrame({"id": ["d", "e"], "x": [0, 35], "y": 0, "latest": 600})
    return street({"penalty": [None, 1, None]}, fleet, depot=depots)


def test_the_picture_shows_depots_open_ends_and_who_is_left_out(two_depots):
    plan = routing.Plan(routing.read(two_depots), [("west", "a"), ("east", "c")])
    ax = routing.plots.plot_plan(plan)
    marks = {dots.get_label(): dots.get_offsets()[:, 0].tolist() for dots in ax.collections}
    assert marks == {
        "customer": [10, 30],
        "end of an open route": [30],
        "left out": [20],
        "depot": [0, 35],
    }
    assert [line.get_xdata().tolist() for line in ax.lines[1::2]] == [[10, 0, 10], [35, 30]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"depot": ["d", None]}, "2 depots, so name the one of 'east'"),
        ({"depot": ["d", "f"]}, "unknown depot 'f'"),
        ({"earliest": 50, "latest": 40}, "the shift ends before it starts"),
        ({"earliest": "11:00"}, "outside the hours of depot 'd'"),
    ],
)
def test_a_fleet_that_makes_no_sense_is_refused(two_depots, change, message):
    with pytest.raises(InputError, match=message):
        routing.read(two_depots | {"vehicles": two_depots["vehicles"].assign(**change)})


@pytest.mark.parametrize(
    ("vehicle_type", "nodes", "message"),
    [("west", "dae", "end at 'd'"), ("east", "da", "start at 'e'"), ("east", "eae", "doesn't")],
)
def test_a_stored_route_must_suit_its_type(two_depots, vehicle_type, nodes, message):
    stops = pd.DataFrame({"vehicle": 1, "node": [*nodes], "type": vehicle_type})
    with pytest.raises(InputError, match=message):
        routing.Plan.read(routing.read(two_depots), {"stops": stops.reset_index(names="position")})


def test_format_1_ignores_the_new_columns_and_has_one_depot(two_depots):
    stamp = {"settings": pd.DataFrame({"name": ["format"], "value": [1]})}
    fleet = {"returns": "no", "max_km": 5, "max_volume": 1, "depot": "north", "latest": 3}
    instance = routing.read(street({"penalty": 0, "volume": 9}, fleet) | stamp)
    assert routing.solve(instance, iterations=100).costs == {"distance": 60, "vehicles": 0}
    with pytest.raises(InputError, match="expected one depot"):
        routing.read(two_depots | stamp)


def test_a_plan_of_format_1_keeps_its_times():
    instance = routing.read(street({"earliest": 480}))
    tables = routing.Plan(instance, [("van", "abc")]).tables()
    for version, leaves in ((1, 0), (None, 470)):
        stamp = {"plan": pd.DataFrame({"name": ["format"], "value": [1]})} if version else {}
        stops = routing.Plan.read(instance, tables | stamp).tables()["stops"]
        assert stops["start"].tolist() == [leaves, 480, 490, 500, 530]


@pytest.mark.parametrize("limit", ["max_km", "max_minutes"])
def test_a_large_day_starts_from_routes_that_are_cut_to_their_limits(limit):
    """Without a capacity, the savings are one route. Of its pieces, few may be nearly empty."""
    tables = city(400).tables()
    tables["vehicles"] = pd.DataFrame({"type": ["van"], "count": 1})
    tour = routing.solve(routing.read(tables), iterations=0).objective
    tables["vehicles"] = pd.DataFrame({"type": ["van"], "count": 6, limit: tour / 3})
    assert routing.solve(routing.read(tables), iterations=0).objective < 1.4 * tour


def test_routes_are_recombined_while_someone_is_left_out():
    tables = city(40).tables()
    tables["vehicles"] = pd.DataFrame({"type": ["van"], "count": 6, "capacity": 20})
    result = routing.solve(routing.read(tables, penalty=1000), iterations=300, solver="highs")
    assert result.solver == "highs"
    assert result.costs["penalties"] == 1000 * len(result.left_out) > 0


def test_the_penalty_that_is_advised_also_works_on_format_1():
    tables = street(settings=pd.DataFrame({"name": ["format"], "value": [1]}))
    both = routing.read(tables, penalty=1), routing.read(tables).with_settings(penalty=1)
    assert [routing.solve(instance, iterations=100).objective for instance in both] == [3, 3]


def test_the_new_columns_survive_saving(tmp_path):
    instance = Day(3).instance.with_settings(penalty=12)
    for path in (tmp_path / "day", tmp_path / "day.xlsx"):
        instance.write(path)
        again = routing.read(path)
        assert again.settings == instance.settings
        for name, frame in instance.frames.items():
            pd.testing.assert_frame_equal(again.frames[name], frame, check_dtype=False)
