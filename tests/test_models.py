"""`build_model` as a researcher uses it. `test_docs.py` runs the examples in docs/models.md."""

import math
from itertools import product
from statistics import fmean

import gurobipy
import highspy
import pandas as pd
import pytest

from lastmile import InputError, SolverError, carriers, crowd, lockers, mip, satellite, tariffs
from lastmile.core.run import Run
from lastmile.mip import gurobi, watchdog
from tests.crowd.test_two_stage import MOMENT, SCENARIOS, brute_force, tiny
from tests.test_units import INSTANCES, rescaled

SOLVERS = pytest.mark.parametrize("solver", ["highs", "gurobi"])
DAYS = {
    "carriers": (carriers, INSTANCES[carriers], ()),
    "satellite": (
        satellite,
        lambda: satellite.generate(6, seed=1).with_settings(express_cost=2500),
        (),
    ),
    "lockers": (lockers, lambda: lockers.generate(5, 2, seed=3), ()),
    "m1": (tariffs, INSTANCES[tariffs], ("m1",)),
    "m2": (tariffs, INSTANCES[tariffs], ("m2",)),
    "crowd": (crowd, lambda: tiny(1)[0], (SCENARIOS, MOMENT)),
}


def built(name, **units):
    paper, make, arguments = DAYS[name]
    if paper is crowd:
        arguments = SCENARIOS, MOMENT * units.get("time", 1)
    return paper.build_model(rescaled(paper, make(), **units), *arguments)


@pytest.fixture(scope="module", params=DAYS)
def case(request):
    """A model's name, and its optimum by another method."""
    paper, make, _ = DAYS[name := request.param]
    if paper is crowd:
        return name, brute_force(*tiny(1)[1:])
    method = {"m1": "m1", "lockers": "exact"}.get(name)
    other = paper.solve(make(), method, iterations=2000)
    assert other.status == "optimal"
    return name, other.objective


@SOLVERS
def test_the_printed_optimum_is_the_papers_and_the_relaxation_bounds_it(case, solver):
    name, optimum = case
    model = built(name)
    solution = model.solve(solver=solver)
    assert (solution.status, solution.solver, solution.gap) == ("optimal", solver, 0)
    assert solution.objective == pytest.approx(optimum, rel=1e-7)
    assert solution.value(model.objective) == pytest.approx(optimum, rel=1e-7)
    checks = [DAYS[name][0].check(plan.instance, plan) for plan in solution.plans]
    assert all(check.feasible for check in checks)
    assert fmean(check.cost for check in checks) == pytest.approx(optimum, rel=1e-7)
    for family, members in model.families["members"].items():
        assert list(solution[family].index) == list(model[family])
        assert len(model[family]) == members

    relaxed, sign = model.solve(solver=solver, relax=True), -1 if name in ("m1", "m2") else 1
    assert (relaxed.status, relaxed.nodes) == ("optimal", 0)
    assert sign * relaxed.objective < sign * optimum - 1e-3
    with pytest.raises(InputError, match=r"is no plan: \w+\[.*Solve without relax"):
        _ = relaxed.plan
    exported = model.to_gurobi().relax()
    exported.optimize()
    assert sign * exported.ObjVal == pytest.approx(relaxed.objective)


@pytest.mark.parametrize(("factor", "solver"), [(1e7, "highs"), (1e-7, "gurobi")])
def test_extreme_units_change_the_optimum_by_their_factor(case, factor, solver):
    name, optimum = case
    model = built(name, money=factor, time=factor, weight=factor**-0.5)
    solution = model.solve(solver=solver)
    assert (solution.status, solution.objective / factor) == ("optimal", pytest.approx(optimum))
    assert fmean(check.cost for check in solution.checks) / factor == pytest.approx(optimum)
    assert solution.plans


@SOLVERS
@pytest.mark.parametrize("money", [1, 1e7, 1e-9])
def test_additions_in_any_units_agree_with_brute_force(solver, money):
    """Two parcels may not share a carrier, and spending past a budget costs half as much again."""
    weights, profits = {"a": 5, "b": 4, "c": 2, "d": 8}, {"a": 9, "b": 8, "c": 4, "d": 11}
    fleet = {"fast": (9, 6), "slow": (10, 7)}

    def cost(choice):
        loads = {c: sum(weights[p] for p in choice if choice[p] == c) for c in fleet}
        if any(loads[c] > fleet[c][0] for c in fleet) or choice["a"] == choice["b"] != "":
            return math.inf
        spent = sum(fleet[c][1] for c in fleet if loads[c])
        return spent + max(0, spent - 8) / 2 - sum(profits[p] for p in choice if choice[p])

    best = min(cost(dict(zip(weights, c, strict=True))) for c in product(["", *fleet], repeat=4))
    parcels = pd.DataFrame({"weight": weights, "profit": pd.Series(profits) * money})
    rows = [(name, room, price * money, 1) for name, (room, price) in fleet.items()]
    table = pd.DataFrame(rows, columns=["id", "capacity", "cost", "max_vehicles"])
    model = carriers.build_model(
        carriers.read({"parcels": parcels.rename_axis("id"), "carriers": table})
    )
    before = model.solve(solver=solver)
    x, y, over = model["x"], model["y"], model.variable("over")
    model.require("apart", (x.sum(parcel=["a", "b"], carrier=c) <= 1 for c in fleet))
    model.require("budget", sum(fleet[c][1] * money * y[c, 1] for c in fleet) <= 8 * money + over)
    model.minimise(model.objective + over / 2)
    after = model.solve(solver=solver)
    assert (after.status, after.objective / money) == ("optimal", pytest.approx(best))
    assert after["over"] / money == pytest.approx(after.checks[0].costs["vehicles"] / money - 8)
    assert after.plan.loads.get("a") != after.plan.loads.get("b")
    assert before.plan.loads["a"] == before.plan.loads["b"]
    assert carriers.check(before.plan.instance, before.plan).cost / money == pytest.approx(-19)

    model.maximise(x.sum(), 10)  # No money in it.
    counted = model.solve(solver=solver)
    assert (counted.status, counted.objective, len(counted.plan.loads)) == ("optimal", 13, 3)


@SOLVERS
def test_a_constraint_on_tariffs_binds_the_manager_and_not_the_operator(solver):
    instance = INSTANCES[tariffs]()
    model = tariffs.build_model(instance)
    free, docks = model.solve(solver=solver), list(model["tariff"])
    busiest = free["volume"].idxmax()
    cap = free["tariff"][busiest] - 1
    model.require("cap", model["tariff"][busiest] <= cap)
    capped = model.solve(solver=solver)

    instance.satellites.loc[docks.index(busiest), "max_tariff"] = cap
    assert capped.objective == pytest.approx(tariffs.solve(instance).objective)
    assert capped.objective < free.objective
    assert capped.plan.tariffs == capped["tariff"].to_dict()

    # The operator could go express, but at no tariffs would it.
    model.require("empty", model["volume"].sum() == 0)
    assert model.solve(solver=solver).status == "infeasible"
    assert model.solve(solver=solver, relax=True).status == "optimal"


def test_a_bilevel_search_that_is_cut_short_claims_no_proof():
    model = built("m2")
    optimum, short = model.solve(solver="gurobi"), model.solve(solver="highs", nodes=0)
    assert (optimum.status, short.status) == ("optimal", "feasible")
    assert short.bound is None  # Without a node, HiGHS proves nothing.
    first = model.solve(solver="highs", nodes=1)
    assert first.bound >= optimum.objective - 1e-6
    # The first tariffs are the best, at which the cut leaves the operator next to no room.
    assert (first.objective, first.plan.tolerance) == (pytest.approx(optimum.objective), 0)
    assert model.solve(seconds=1e-6).status == "no plan found"


@SOLVERS
@pytest.mark.parametrize("seed", range(2))
def test_the_bilevel_search_agrees_with_the_default_where_express_is_a_rival(seed, solver):
    tables = tariffs.generate(21, types=1, seed=seed).tables()
    for name in ("satellites", "vehicles", "stop_costs"):
        tables[name] = tables[name].query("slot != 'h1'")
    tables["satellites"] = tables["satellites"].assign(max_tariff=31)
    tables["vehicles"] = tables["vehicles"].assign(capacity=66, fixed_cost=864, count=2)
    instance = tariffs.read(tables, tariff_step=10, express_cost=1050)
    solution = tariffs.build_model(instance).solve(solver=solver)
    optimum = tariffs.solve(instance, iterations=99).objective
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(optimum))
    assert solution.plan.tariffs == solution["tariff"].to_dict()


def test_the_operators_volumes_are_free_of_the_cuts_margin():
    volumes = tariffs.build_model(tariffs.generate(50, seed=1)).solve(solver="highs")["q"]
    assert volumes.tolist() == pytest.approx(volumes.round().tolist(), abs=1e-8)


def test_crowd_has_a_plan_for_each_scenario(tmp_path):
    instance = tiny(1)[0]
    model = crowd.build_model(instance, SCENARIOS, MOMENT)
    model.require("route", [model["x"][i, j, "van"] == 1 for i, j in [("depot", "c"), "cb", "ba"]])
    fixed = crowd.two_stage(instance, SCENARIOS, MOMENT, {"van": list("cba")})
    assert model.solve().objective == pytest.approx(fixed.expected_cost)
    model.require("never", model["z"].sum(scenario=1, destination="e") == 0)
    model.write(tmp_path / "day.lp")
    assert "x_m1_0_0" in (tmp_path / "day.lp").read_text()
    solution = model.solve()
    assert (list(solution.plans[1].rejected), solution["p"][1, "e"]) == (["e"], 1)
    with pytest.raises(InputError, match=r"3 scenarios.*\.plans"):
        _ = solution.plan
    alone = crowd.build_model(instance, ["de"], MOMENT).solve()
    assert crowd.check(alone.plan.instance, alone.plan).cost == pytest.approx(alone.objective)


@pytest.fixture
def town():
    customers = {
        "id": ["Ada", "Bo", "Cy"],
        "x": [1, 2, 9],
        "y": [3, 1, 9],
        "earliest": 0,
        "latest": 700,
    }
    tables = {
        "depot": pd.DataFrame({"id": ["depot"], "x": 0, "y": 0}),
        "customers": pd.DataFrame(customers),
        "lockers": pd.DataFrame({"id": ["mall"], "x": 2, "y": 2, "capacity": 2}),
    }
    return lockers.build_model(lockers.read(tables))


@SOLVERS
def test_solve_add_and_solve_again(town, solver):
    first = town.solve(solver=solver)
    town.require("last", [town["X"]["Cy", "depot"] == 1, 200 <= town["T"]["Cy"] <= 300])
    town.require("collects", town["Y"]["Ada", "mall"] == 1)
    second = town.solve(solver=solver)
    assert (second.plan.routes[-1][-1], second.plan.lockers["Ada"]) == ("Cy", "mall")
    assert 200 - 1e-6 <= second["T"]["Cy"] <= 300 + 1e-6
    assert (town.constraints["last"], first.plan.lockers) == (2, {})

    town.require("too much", town["Y"].sum(customer="Cy") == 1)  # The mall is out of Cy's reach.
    none = town.solve(solver=solver)
    assert (none.status, none.objective, none.bound) == ("infeasible", None, None)
    for read in (lambda: none.plan, lambda: none["X"]):
        with pytest.raises(InputError, match="no solution: the status is 'infeasible'"):
            read()
    town.remove("too much")
    assert town.solve(solver=solver).objective == pytest.approx(second.objective)

    town.remove("eq2")  # Bo need not be served.
    with pytest.raises(SolverError, match="fails the check"):
        _ = town.solve(solver=solver).plan


@SOLVERS
def test_a_big_m_or_a_penalty_does_not_set_the_units(town, solver):
    X = town["X"]
    load = town.variables("load", X, indices=["origin", "destination"])
    town.require("link", (load[arc] <= (1e5 + k) * X[arc] for k, arc in enumerate(X)))
    for node in ("Ada", "Bo", "Cy", "mall"):
        left = load.sum(destination=node) - load.sum(origin=node)
        town.require("drop", left == 0.01 * X.sum(destination=node))
    never = town.binaries("never", range(99))
    optimum = town.solve(solver=solver).objective
    town.minimise(town.objective, (1e9 * (k + 1) * never[k] for k in never))
    solution = town.solve(solver=solver)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(optimum))
    stops = sum(map(len, solution.plan.routes))
    assert solution.value(
        load.sum(origin="depot") - load.sum(destination="depot")
    ) == pytest.approx(0.01 * stops)


@SOLVERS
def test_unbounded_is_not_infeasible(town, solver):
    gain = town.variables("gain", ["Ada"], lower=-math.inf)
    town.minimise(town.objective + gain["Ada"])
    with pytest.raises(InputError, match=r"unbounded: nothing limits gain\['Ada'\]"):
        town.solve(solver=solver)
    town.require("never", town["Z"]["mall"] >= 2)
    assert town.solve(solver=solver).status == "infeasible"
    town.remove("never")
    town.require("floor", gain["Ada"] >= -7)
    assert town.solve(solver=solver)["gain"]["Ada"] == -7


def test_a_whole_number_that_is_nearly_whole_buys_nothing(town, monkeypatch):
    optimum = town.solve().objective
    used, on = town.variable("used", upper=5), town.variable("on", upper=1, integer=True)
    town.require("link", used <= 1e4 * on)
    town.minimise(town.objective + 9 * on - used)
    honest = mip.solve

    def lenient(matrix, run, **limits):
        found = honest(matrix, run, **limits)
        found.values[[used.index, on.index]] = 5, 5e-4
        return mip.Solution(found.values, found.objective - 5, found.bound - 5)

    monkeypatch.setattr("lastmile.mip.paper_model.solve", lenient)
    solution = town.solve()
    assert (solution.status, solution["used"]) == ("feasible", 0)
    assert solution.objective == pytest.approx(optimum)
    town.require("needed", used >= 5)
    with pytest.raises(SolverError, match="once its whole numbers are rounded"):
        town.solve()


@pytest.mark.parametrize("solver", ["highs", "gurobi", "watchdog"])
def test_nodes_are_counted_and_limited(solver, monkeypatch):
    if solver == "watchdog":
        monkeypatch.setattr(watchdog, "LARGE_NONZEROS", 0)
    model = carriers.build_model(carriers.generate(1))
    pick = model.binaries("pick", range(24))
    off = model.variables("off", range(3))
    for row in off:
        weights = [pow(7 + row, k + 3, 997) for k in pick]
        model.require("split", sum(w * pick[k] for k, w in enumerate(weights)) - off[row] == 5000)
    model.minimise(off.values())
    solution = model.solve(solver=solver.replace("watchdog", "highs"), nodes=5)
    assert solution.status in ("feasible", "no plan found")
    assert 2 <= solution.nodes <= 6


def test_exports_have_the_additions_under_names_that_a_file_can_hold(town, tmp_path):
    late = town.variables("late fee", ["Ada L.", "Ada L?", "Zoë"], lower=1, indices=["who"])
    others = [town.variable(name, lower=2) for name in ("free", "X_0_1", "2nd", "inflow")]
    town.require("my rule: 1", town["X"]["depot", "Bo"] + town["X"]["depot", "Cy"] == 2)
    town.minimise(town.objective + late.sum(), others, 100)
    optimum = town.solve().objective
    direct = town.to_gurobi()
    assert direct.getVarByName("X_0_1").index == town["X"]["depot", "Ada"].index
    direct.optimize()
    assert direct.ObjVal == pytest.approx(optimum)
    for file in (tmp_path / "mine.lp", tmp_path / "mine.mps"):
        town.write(file)
        assert "my_rule" in file.read_text()
        copy = gurobipy.read(str(file), gurobi._environment(Run()))
        copy.optimize()
        other = highspy.Highs()
        other.silent()
        other.readModel(str(file))
        other.run()
        assert [copy.ObjVal, other.getObjectiveValue()] == pytest.approx([optimum] * 2)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda m: m["x"], "unknown family 'x'.*X, Y, Z, T"),
        (lambda m: m["X"]["depot", "Adda"], "unknown destination 'Adda': did you mean 'Ada'"),
        (lambda m: m["X"]["Ada"], r"X\[origin, destination\] has no key.*\('depot', 'Ada'\)"),
        (lambda m: m["X"]["Ada", "Ada"], r"no variable for.*it has \('Ada', 'depot'\)"),
        (lambda m: m["Y"].sum(lockers="mall"), "did you mean 'locker'"),
        (lambda m: m["Y"].sum(locker="mal"), "did you mean 'mall'"),
        (lambda m: m.remove("eq66"), "did you mean 'eq6'"),
        (lambda m: m.variables("X", [1]), "not in use"),
        (lambda m: m.variables("w", 3), "list of keys"),
        (lambda m: m.variables("w", [1, (1, 2)]), "can't have the key"),
        (lambda m: m.variable("w", upper=-1), "can't lie between"),
        (lambda m: m.require("r", [m["Z"]["mall"] <= 1, m["Z"].sum()]), "must compare"),
        (lambda m: m.require("r", m["Z"] == 1), "must compare"),
        (lambda m: m.require("r", m["Z"]["mall"] <= math.nan), "no finite number"),
        (lambda m: m.require("r", math.inf * m["Z"]["mall"] <= 1), "no finite number"),
        (lambda m: m.require("r", built("lockers")["T"][1] <= 1), "another model"),
        (lambda m: m.minimise(m["Z"]["mall"] <= 1), "is a comparison"),
        (lambda m: m.minimise(m["Z"]), "made of the model's variables"),
        (lambda m: m.solve(solver="cplex"), "unknown solver"),
        (lambda m: m.solve(nodes=1.5), "nodes must be"),
        (lambda m: m.solve(seconds=0), "seconds must be"),
        (lambda m: m.solve()["y"], "unknown family 'y'"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(town, mistake, message):
    before = repr(town), str(town.objective)
    with pytest.raises(InputError, match=message):
        mistake(town)
    assert (repr(town), str(town.objective)) == before
