"""The paper's operators, against plain versions that look at everything again at each step."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from lastmile import tours
from lastmile.core.compiled import below, kernel, random_state, uniform
from lastmile.core.numba_internals import by_reference
from lastmile.crowd.lns import removals, repairs
from lastmile.crowd.lns.insertion_costs import make_insertion_costs
from lastmile.crowd.lns.removals import REMOVALS, ruin
from lastmile.crowd.lns.repairs import REPAIRS, repair
from lastmile.crowd.lns.roulette import make_wheel, reward
from lastmile.crowd.lns.routed import make_routed
from lastmile.tours.annealing import BEST, REJECTED, WORSE

COUNT, VEHICLES = 16, 3


class Day:
    """Windows and capacities that bite, two speeds, and no ties. The depot is the last place."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        points = random.uniform(0, 10, (COUNT + 1, 2))
        self.km = np.linalg.norm(points[:, None] - points, axis=2)
        self.km *= random.uniform(1, [1.01, 3][seed % 2], self.km.shape)  # Some detours save time.
        self.earliest = random.uniform(0, 40, COUNT)
        self.latest = self.earliest + random.choice([8, 60], COUNT)
        self.weight = random.uniform(1, 5, COUNT)
        self.delivery = random.random(COUNT) < seed % 3 / 2
        requests = tours.Requests(
            np.arange(COUNT),
            self.earliest,
            self.latest,
            service=1.0,
            weight=self.weight * self.delivery,
            pickup_weight=self.weight * ~self.delivery,
            penalty=500.0,
        )
        fleet = [
            tours.VehicleType(1, COUNT, COUNT, due=90, max_weight=15, fixed_cost=k, profile=k % 2)
            for k in range(VEHICLES)
        ]
        roads = tours.from_matrices([self.km, 0.8 * self.km], [self.km, 1.5 * self.km])
        self.network = tours.build_network(roads, requests, fleet)

    def cost(self, vehicle, route):
        time, load = 0.0, sum(self.weight[n] for n in route if self.delivery[n])
        for one, other in pairwise([COUNT, *route, COUNT]):
            time += self.km[one, other] * (1.5 if vehicle % 2 else 1)
            if load > 15 or time > (90 if other == COUNT else self.latest[other]):
                return math.inf
            if other < COUNT:
                time = max(time, self.earliest[other]) + 1
                load += self.weight[other] * (-1 if self.delivery[other] else 1)
        km = sum(self.km[leg] for leg in pairwise([COUNT, *route, COUNT]))
        return km * (0.8 if vehicle % 2 else 1) + vehicle * bool(route)

    def offers(self, routes, node):
        for k, route in enumerate(routes):
            longer = [[*route[:at], node, *route[at:]] for at in range(len(route) + 1)]
            yield min((self.cost(k, each) - self.cost(k, route), k, each) for each in longer)

    def repaired(self, routes, operator):
        while True:
            choices = []
            for node in set(range(COUNT)).difference(*routes):
                best, second, *_ = sorted(self.offers(routes, node))
                regret = min(second[0], self.network.closed_cost) - best[0]
                if best[0] < math.inf:
                    choices.append(
                        (regret if operator is repairs.regret_repair else -best[0], *best[1:])
                    )
            if not choices:
                return routes
            _, vehicle, routes[vehicle] = max(choices)


@kernel
def run_repair(index, work, costs):
    repair(index, by_reference(work), by_reference(costs))


@kernel
def run_ruin(index, work, routed, count):
    ruin(index, by_reference(work), by_reference(routed), count)


def ranked(scores, power, random):
    return sorted(scores, key=scores.get)[int(uniform(random) ** power * len(scores))]


def first_routes(day):
    search = tours.Search(day.network)
    search.insert_waiting()
    return search


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([repairs.greedy_repair, repairs.regret_repair]))
def test_a_repair_inserts_what_a_full_search_would(seed, operator):
    day = Day(seed)
    search = tours.Search(day.network, start=[r[:1] for r in first_routes(day).visits()[1:]])
    expected = day.repaired(search.visits(), operator)
    assert expected != search.visits()
    run_repair(REPAIRS.index(operator), search.work, make_insertion_costs(day.network))
    assert search.visits() == expected


def removed(search, operator, count, seed):
    search.work.rng[:] = random_state(seed)
    run_ruin(REMOVALS.index(operator), search.work, make_routed(search.network), count)
    return search.work.pool["node"][: search.search_parameters["pool_size"]].tolist()


@pytest.mark.parametrize("operator", REMOVALS, ids=lambda operator: operator.__name__)
@pytest.mark.parametrize("count", [1, 5, 2 * COUNT])
def test_every_removal_operator_removes_as_many_requests_as_it_is_asked_to(operator, count):
    search = first_routes(Day(0))
    before = {node for route in search.visits() for node in route}
    gone = removed(search, operator, count, seed=1)
    after = {node for route in search.visits() for node in route}
    assert len(gone) == min(count, len(before)) > 0
    assert sorted(gone) == sorted(before - after)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([removals.worst_removal, removals.related_removal]))
def test_the_worst_and_the_related_are_picked_by_their_rank(seed, operator):
    day, random = Day(2 * seed), random_state(seed)
    search = first_routes(day)
    routes, began = search.visits(), search.best.stops["service_start"].copy()
    gone = removed(search, operator, 6, seed)
    assert len(gone) == 6
    for count, node in enumerate(gone):
        left = [[n for n in route if n not in gone[:count]] for route in routes]
        if operator is removals.worst_removal:
            scores = {
                n: day.cost(k, [m for m in route if m != n]) - day.cost(k, route)
                for k, route in enumerate(left)
                for n in route
            }
            assert node == ranked(scores, 3, random)
        elif count:
            like, others = gone[below(random, count)], [n for route in left for n in route]
            terms = day.km[like], abs(began - began[like]), abs(day.weight - day.weight[like])
            scores = np.dot([9, 3, 2], [term[others] / term[others].max() for term in terms])
            assert node == ranked(dict(zip(others, scores, strict=True)), 6, random)
        else:
            uniform(random)


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_a_cluster_is_one_side_of_its_routes_longest_tree_edge(seed):
    day = Day(6 * seed)
    day.network.roads.minutes[0] = apart = np.minimum(day.km, day.km.T)
    search = first_routes(day)
    routes = search.visits()
    gone = removed(search, removals.cluster_removal, COUNT, seed)
    route = next(route for route in routes if gone[0] in route)
    tree = minimum_spanning_tree(apart[np.ix_(route, route)]).toarray()
    _, side = connected_components(tree * (tree < tree.max()), directed=False)
    cluster = set(np.array(route)[side == side[route.index(gone[0])]])
    assert set(gone[: len(cluster)]) == cluster
    assert gone[len(cluster)] not in route


def test_weights_follow_the_mean_score_of_a_segment():
    wheel = make_wheel(3)
    for outcome in [BEST] * 10 + [WORSE] * 20 + [REJECTED] * 70:
        assert (wheel.weights == 10).all()
        reward(wheel, 1, outcome)
    moved = 0.9 * 10 + 0.1 * (10 * 33 + 20 * 13) / 100
    assert np.allclose(wheel.weights, [10, moved, 10])
    assert not wheel.uses.any()
