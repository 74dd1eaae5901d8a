"""Other units of money, weight, time or distance change an answer by their factor and no more."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from lastmile import carriers, crowd, lockers, routing, satellite, tariffs
from lastmile.core.run import Outcome
from lastmile.solving.problem import Problem
from lastmile.tables import units_of
from lastmile.tables.units import Units


def factors(problem, money=1.0, weight=1.0, time=1.0, distance=1.0):
    """What each column and setting is multiplied by. Written apart from the package's lists."""
    groups = {
        carriers: {"cost profit profit_c1 profit_c2 profit_c3": money, "weight capacity": weight},
        satellite: {
            "fixed_cost stop_cost express_cost": money,
            "volume capacity": weight,
            "tariff": money / weight,
        },
        tariffs: {
            "fixed_cost cost express_cost": money,
            "volume capacity": weight,
            "min_tariff max_tariff mean_cap tariff_step": money / weight,
        },
        lockers: {  # A minute is its money.
            "earliest latest service horizon radius compensation vehicle_cost": time,
            "x y": distance,
            "minutes_per_km": time / distance,
        },
        routing: {  # A kilometre is its money, unless it has a price.
            "fixed_cost": money,
            "cost_per_km": money / distance,
            "demand capacity": weight,
            "earliest latest service": time,
            "x y": distance,
            "minutes_per_km": time / distance,
        },
        crowd: {
            "cost_per_parcel fixed_cost rejection_cost": money,
            "weight capacity max_weight mailer_weight small_weight": weight,
            "earliest latest revealed from until opens horizon stage trip unload": time,
            "service_mailer service_small service_large": time,
            "x y length_m radius": distance,
            "speed": distance / time,
            "cost_per_hour": money / time,
            "cost_per_km": money / distance,
        },
    }[problem]
    return {name: factor for names, factor in groups.items() for name in names.split()}


def rescaled(problem, instance, **units):
    by, tables = factors(problem, **units), instance.tables()
    for table in tables.values():
        for column in by.keys() & set(table):
            table[column] = table[column].astype(float) * by[column]
    settings = {name: value * by[name] for name, value in instance.settings.items() if name in by}
    return problem.read(tables, **settings)


def small_routing():
    random = np.random.default_rng(3)
    customers = pd.DataFrame(random.uniform(0, 50, (8, 2)), columns=["x", "y"]).assign(
        id=range(1, 9),
        demand=random.integers(1, 6, 8),
        latest=random.uniform(70, 140, 8),
        service=5,
    )
    vehicles = {"type": ["small", "large"], "capacity": [6, 12], "fixed_cost": [10, 35]}
    depot = pd.DataFrame({"id": [0], "x": [25], "y": [25]})
    return routing.read(
        {"depot": depot, "customers": customers, "vehicles": pd.DataFrame(vehicles)}
    )


def small_tariffs():
    """Each satellite has room for most orders, and express is a rival for some."""
    tables = tariffs.generate(5, types=1, seed=2).tables()
    tables["satellites"] = tables["satellites"].query("slot != 'h1'").assign(max_tariff=31)
    for name in ("vehicles", "stop_costs"):
        tables[name] = tables[name].query("slot != 'h1'")
    tables["vehicles"] = tables["vehicles"].assign(capacity=40, fixed_cost=900, count=2)
    return tariffs.read(tables, tariff_step=10)


INSTANCES = {
    carriers: lambda: carriers.generate(8, profit_class=3, per_parcel=True, seed=4),
    satellite: lambda: satellite.generate(14, alpha=0.3, seed=1).with_settings(express_cost=2500),
    tariffs: small_tariffs,
    lockers: lambda: lockers.generate(6, 2, seed=3),
    routing: small_routing,
    crowd: lambda: crowd.generate(8, 0.5, vans=1, bikes=1, drivers=2, seed=1),
}
DIMENSIONS = {
    **dict.fromkeys([carriers, satellite, tariffs], ("money", "weight")),
    lockers: ("time", "distance"),
    **dict.fromkeys([routing, crowd], ("money", "weight", "time", "distance")),
}
# The iterations that each method gets. Without any, it runs until it has a proof.
METHODS = {
    carriers: dict.fromkeys(["default", "mip", "bfd", "bp", "ba", "courier"])
    | {"gasp": 20, "mbm": 2},
    satellite: dict.fromkeys(["default", "mip", "ffd", "bfd", "ffd+ls", "bfd+ls"]),
    tariffs: dict.fromkeys(["default", "m1", "m2"]),
    lockers: {"default": 2000, "exact": None, "mip": None, "mh": 2, "ils": 2},
    routing: {"default": 2000},
    crowd: dict.fromkeys(["default", "lns", "myopic", "hindsight"], 100),
}
CASES = [
    pytest.param(problem, method, id=f"{problem.__name__.split('.')[1]}-{method}")
    for problem, methods in METHODS.items()
    for method in methods
]


def drawn_units(problem, seed):
    """Each dimension alone, once tiny and once huge, and then all at once."""
    random, names = np.random.default_rng(seed), DIMENSIONS[problem]
    for name in names:
        yield from ({name: 10 ** (sign * random.uniform(5, 7))} for sign in (-1, 1))
    yield {name: 10 ** random.uniform(-4, 4) for name in names}


@pytest.mark.parametrize(("problem", "method"), CASES)
def test_rescaling_an_instance_rescales_its_answer(problem, method):
    instance, iterations = INSTANCES[problem](), METHODS[problem][method]
    budget = {"iterations": iterations, "seconds": None if iterations else 60, "solver": "highs"}
    usual = problem.solve(instance, method, **budget)
    assert usual.objective
    for units in drawn_units(problem, list(method.encode())):
        result = problem.solve(rescaled(problem, instance, **units), method, **budget)
        money = units.get("time" if problem is lockers else "money", 1)
        assert result.status == usual.status, units
        assert result.objective / money == pytest.approx(usual.objective, rel=1e-7), units
        assert result.history["objective"].iloc[-1] / money == pytest.approx(usual.objective)
        if usual.status == "optimal":
            assert result.bound / money == pytest.approx(usual.bound)
        if len(usual.rounds):
            assert result.rounds["revenue"].iloc[-1] / money == pytest.approx(usual.objective)


@pytest.mark.parametrize("problem", INSTANCES, ids=lambda problem: problem.__name__)
def test_ordinary_instances_are_solved_as_they_are(root, problem):
    shipped = problem.read(root / "instances" / problem.__name__.split(".")[1])
    generated = [] if problem is routing else [problem.generate(), problem.generate(1000)]
    assert {units_of(instance) for instance in [shipped, *generated]} == {Units()}


def test_one_prohibitive_number_does_not_set_the_scale():
    tender, day, city = carriers.generate(), satellite.generate(), lockers.generate(6, 2).tables()
    tender.carriers.loc[0, ["cost", "capacity"]] = 1e9
    ids = [str(node) for node in range(9)]
    minutes = np.random.default_rng(0).uniform(2, 30, (9, 9))
    city["times"] = pd.DataFrame(np.where(minutes > 12, 999999, minutes), ids, ids)
    instances = [
        tender.with_settings(),
        day.with_settings(express_cost=1e9),
        tariffs.generate().with_settings(express_cost=1e9),
        lockers.read(city, horizon=1e9, compensation=1e9),
        crowd.generate().with_settings(rejection_cost=1e9),
    ]
    assert [units_of(instance) for instance in instances] == [Units()] * 5


def test_a_small_gap_is_no_proof_where_all_costs_are_small():
    instance = rescaled(carriers, INSTANCES[carriers](), money=1e-9)

    def nearly(instance, run, start):
        found = carriers.solve(instance, "bfd")
        return Outcome(found.plan, found.objective - 0.01 * abs(found.objective))

    problem = Problem("carriers", carriers.Instance, {"default": nearly}, carriers.check, print)
    result = problem.solve(instance)
    assert (result.status, result.gap) == ("feasible", pytest.approx(0.01, rel=0.02))
    assert f"{result.objective:.4g}" in repr(result)
    assert f"{result.objective:.4g}" in repr(carriers.check(instance, result.plan))


@pytest.mark.parametrize(
    ("problem", "dimension", "table", "column", "share", "violation"),
    [
        (carriers, "weight", "carriers", "capacity", 0.8, "holds"),
        (satellite, "weight", "vehicles", "capacity", 0.5, "holds"),
        (tariffs, "weight", "vehicles", "capacity", 0.5, "holds"),
        (tariffs, "money", "vehicles", "fixed_cost", 50, "would not respond"),
        (lockers, "time", "customers", "service", 100, "after the"),
        (routing, "weight", "vehicles", "capacity", 0.5, "holds"),
        (routing, "time", "customers", "latest", 0.1, "minute"),
        (crowd, "time", "modes", "speed", 0.5, "can't be at"),
        (crowd, "weight", "modes", "capacity", 0.001, "holds"),
    ],
)
def test_tiny_units_hide_no_violation(problem, dimension, table, column, share, violation):
    instance = rescaled(problem, INSTANCES[problem](), **{dimension: 3e-9})
    plan = problem.solve(instance, iterations=20).plan
    instance.frames[table][column] *= share
    assert violation in " ".join(problem.check(instance, plan).violations)


@pytest.mark.parametrize("weight", [1e-10 / 3, 1 / 3, 1e8 / 3])
def test_loads_that_just_fit_do_so_in_any_unit(weight):
    parcels = pd.DataFrame({"id": range(6), "weight": [7, 3, 6, 4, 5, 5], "compulsory": True})
    fleet = pd.DataFrame({"id": ["van"], "capacity": 10, "cost": 1, "max_vehicles": 3})
    instance = carriers.read({"parcels": parcels, "carriers": fleet})
    instance = rescaled(carriers, instance, weight=weight)
    assert carriers.solve(instance).objective == 3
    instance.parcels.loc[0, "weight"] *= 1.0001
    assert "the compulsory parcels weigh" in carriers.solve(instance).cause


def test_the_operators_entry_points_and_a_start_keep_the_callers_units():
    usual = small_tariffs()
    best = tariffs.solve(usual, seconds=60)
    money, weight = 2.3e-7, 7.1e-4
    instance = rescaled(tariffs, usual, money=money, weight=weight)
    prices = {dock: each * money / weight for dock, each in best.plan.tariffs.items()}
    response = tariffs.respond(instance, prices, seconds=60)
    assert response.objective / money == pytest.approx(best.details["operator's cost"])
    assert tariffs.check(instance, response.plan).cost / money == pytest.approx(best.objective)
    loaded = [tariffs.load_vehicles(each.plan, iterations=2) for each in (best, response)]
    assert loaded[1].objective / money == pytest.approx(loaded[0].objective)
    started = tariffs.solve(instance, "m2", iterations=0, start=response)
    assert started.objective / money == pytest.approx(best.objective)
    flows = replace(response.plan, flows={}).tables()["flows"]
    assert flows["volume"].sum() / weight == pytest.approx(usual.orders["volume"].sum())


def test_a_policy_sees_the_callers_units():
    instance, seen = rescaled(crowd, INSTANCES[crowd](), weight=1000), []

    def policy(situation):
        seen.extend(request.weight for request in situation.new)
        return crowd.replan(situation, situation.new)

    crowd.solve(instance, policy=policy)
    assert sorted(seen) == sorted(instance.requests["weight"])
