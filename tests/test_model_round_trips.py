"""A paper's model taken to gurobipy and back, started from a plan, logged, drawn and saved."""

import json
from dataclasses import replace
from statistics import fmean
from types import SimpleNamespace

import gurobipy as gp
import pytest
from matplotlib.figure import Figure

from lastmile import InputError, SolverError, carriers, crowd, lockers, on_demand, output, tariffs
from lastmile.mip import watchdog
from tests.test_models import DAYS, SOLVERS, built

ONE_LEVEL = ["carriers", "satellite", "lockers", "crowd"]


def exported(model):
    direct = model.to_gurobi()
    direct.Params.MIPGap = 0
    return direct, model.gurobi_variables(direct)


@pytest.mark.parametrize("name", DAYS)
def test_gurobis_variables_are_the_families(name):
    model = built(name)
    direct, variables = exported(model)
    direct.optimize()
    solution = model.from_gurobi(direct)
    assert list(variables) == list(model.families.index)
    for family, members in variables.items():
        assert isinstance(members, gp.tupledict)
        assert list(members) == list(model[family])
        values = [gp.LinExpr(member).getValue() for member in members.values()]
        assert values == pytest.approx(solution[family].tolist(), abs=1e-4)
        assert members.sum().getValue() == pytest.approx(sum(values))
    if name in ONE_LEVEL:
        costs = [DAYS[name][0].check(plan.instance, plan).cost for plan in solution.plans]
        assert (solution.status, solution.relaxed) == ("optimal", False)
        assert fmean(costs) == pytest.approx(direct.ObjVal)


def test_additions_in_gurobipy_agree_with_the_same_additions_here():
    model = built("lockers")
    own = model.variable("own", lower=3)
    direct, variables = exported(model)
    X = variables["X"]
    extra = direct.addVar(vtype="I", obj=30, name="X_0_1")  # A name that is in use.
    direct.addConstr(X.sum(0, "*") <= 1 + extra)
    direct.addConstr(X[0, 1] + X["0", "2"] == 2)
    direct.addConstr(variables["own"] <= 3)
    direct.update()
    twin = direct.copy()
    relaxed = direct.relax()
    direct.ModelName = "mine"

    later = model.variable("later", integer=True)
    model.require("vans", model["X"].sum(origin=0) <= 1 + later)
    model.require("first", [model["X"][0, 1] + model["X"][0, 2] == 2, own <= 3])
    model.minimise(model.objective + 30 * later)
    optimum = model.solve(solver="highs").objective
    for solved in (direct, twin):
        solved.optimize()
        solution = model.from_gurobi(solved)
        assert (solution.objective, solution["own"]) == pytest.approx((optimum, 3))
        assert solution.checks[0].cost == pytest.approx(optimum - 30 * extra.X)
        assert {"1", "2"} <= {route[0] for route in solution.plan.routes}
        with pytest.raises(InputError, match="unknown family 'later'"):
            solution["later"]

    relaxed.optimize()
    assert model.from_gurobi(relaxed).relaxed
    with pytest.raises(InputError, match="is no plan"):
        _ = model.from_gurobi(relaxed).plan


def test_an_id_may_be_a_number_and_a_wrong_one_is_named():
    _, variables = exported(built("lockers"))
    X = variables["X"]
    assert X.sum(0, "*").size() == len(X.select("0", "*")) == len(X.subset(0, "*")) == 7
    assert X.sum([1, 2], range(3)).size() == 4
    assert X.prod({(0, 1): 4, (1, 0): 5}, 0, "*").getCoeff(0) == 4
    assert ((0, 1) in X, (1, 1) in X, X.get((1, 1), 0)) == (True, False, 0)
    assert variables["Z"][6] is variables["Z"].select(6)[0]
    with pytest.raises(KeyError, match="no variable for"):
        X[1, 1]
    with pytest.raises(InputError, match="unknown origin 'depot'"):
        X.sum("depot", "*")
    with pytest.raises(InputError, match="for each of its indices"):
        X.sum(0)


def test_a_gurobi_model_without_our_solution_is_refused():
    model = built("lockers")
    direct, variables = exported(model)

    def refused(given, message):
        with pytest.raises(InputError, match=message):
            model.from_gurobi(given)

    refused(direct, r"call its optimize\(\)")
    refused(model, "expected the gurobipy.Model")
    same_shape = DAYS["lockers"][1]().with_settings(vehicle_cost=2)
    refused(lockers.build_model(same_shape).to_gurobi(), "did not come from this model")
    direct.Params.TimeLimit = 0
    direct.optimize()
    refused(direct, "raise its limits")
    direct.Params.TimeLimit = 60
    direct.optimize()
    assert built("lockers").from_gurobi(direct).plan  # The same model, built again.
    direct.addConstr(variables["X"].sum() == 0)
    direct.optimize()
    refused(direct, "is infeasible")
    direct.remove(variables["X"][0, 1])
    direct.update()
    refused(direct, "no variable X_0_1")
    direct.dispose()
    refused(direct, "can't be read any more")


def test_gurobis_gap_is_no_proof():
    model = lockers.build_model(lockers.generate(10, 2, seed=3))
    direct = model.to_gurobi()
    direct.Params.MIPGap = 0.9
    direct.optimize()
    solution = model.from_gurobi(direct)
    assert (direct.Status, solution.status) == (gp.GRB.OPTIMAL, "feasible")
    assert solution.bound == direct.ObjBound < solution.objective


def test_the_tariffs_export_is_only_a_relaxation():
    model = built("m2")
    direct, variables = exported(model)
    direct.addConstr(variables["volume"].sum() == 0)  # At no tariffs would the operator do this.
    direct.optimize()
    solution = model.from_gurobi(direct)
    assert solution.relaxed and "high-point relaxation" in repr(solution)
    with pytest.raises(SolverError, match=r"would not respond like this.*tariffs\.respond"):
        _ = solution.plan
    with pytest.warns(UserWarning, match="would not respond"):
        solution.plot(Figure().subplots())
    response = tariffs.respond(DAYS["m2"][1](), solution["tariff"].to_dict())
    assert response.details["revenue"] > 0


@pytest.mark.parametrize("name", DAYS)
def test_a_start_is_kept_with_no_time_to_search(name):
    best = built(name).solve(solver="gurobi")
    model = built(name)
    sign = 1 if name in ONE_LEVEL else -1
    model.minimise(sign * model.objective + model.variable("fee", lower=7))
    assert model.solve(solver="highs", seconds=1e-9).status == "no plan found"
    for start, solver in [(best, "gurobi"), (best.plans, "highs")]:
        started = model.solve(solver=solver, seconds=1e-9, start=start)
        assert (started.status, started["fee"]) == ("feasible", 7)
        assert started.objective == pytest.approx(sign * best.objective + 7)


@SOLVERS
def test_a_poor_start_is_improved_and_a_broken_one_is_left_out(solver):
    instance = DAYS["lockers"][1]()
    model = lockers.build_model(instance)
    poor = lockers.Plan(instance, [[name] for name in instance.customers["id"]], {})
    kept = model.solve(solver=solver, seconds=1e-9, start=poor)
    assert sorted(kept.plan.routes) == sorted(poor.routes)
    best = model.solve(solver=solver, start=kept)
    assert best.status == "optimal" and best.objective < kept.objective

    model.require("two vans", model["X"].sum(origin=0) == 2)
    with pytest.warns(UserWarning, match="breaks a constraint") as caught:
        assert len(model.solve(solver=solver, start=kept).plan.routes) == 2
    assert caught[0].filename == __file__
    with pytest.raises(InputError, match=r"does not fit.*unknown destination 'Ada'"):
        model.solve(start=lockers.Plan(instance, [["Ada"]], {}))
    with pytest.raises(InputError, match="start must be a plan"):
        model.solve(start=built("carriers").solve())


@pytest.mark.parametrize("symmetry", [False, True])
def test_a_start_may_be_a_result_or_have_any_vehicle_numbers(symmetry):
    instance = DAYS["carriers"][1]()
    result = carriers.solve(instance, "mip")
    loads = {parcel: (name, 100 + k) for parcel, (name, k) in result.plan.loads.items()}
    model = carriers.build_model(instance, symmetry)
    for start in (result, replace(result.plan, loads=loads)):
        assert model.solve(seconds=1e-9, start=start).objective == pytest.approx(result.objective)


def test_a_start_needs_its_scenarios_and_its_tariff_steps():
    model = built("crowd")
    with pytest.raises(InputError, match="a plan for each scenario, which is 3"):
        model.solve(start=model.solve().plans[0])
    _, make_day, arguments = DAYS["crowd"]
    result = crowd.two_stage(make_day(), *arguments)
    assert model.solve(seconds=1e-9, start=result).objective == pytest.approx(result.expected_cost)
    model = built("m2")
    plan = model.solve().plan
    between = {dock: tariff + 0.123 for dock, tariff in plan.tariffs.items()}
    with pytest.raises(InputError, match="not on the instance's steps"):
        model.solve(start=replace(plan, tariffs=between))


@pytest.mark.parametrize(
    ("name", "solver"),
    [("m2", "highs"), *(("lockers", s) for s in ["highs", "gurobi", "watchdog"])],
)
def test_the_log_goes_to_pythons_output_which_a_notebook_shows(name, solver, capsys, monkeypatch):
    if solver == "watchdog":
        monkeypatch.setattr(watchdog, "LARGE_NONZEROS", 0)
        solver = "highs"
    model = built(name)
    quiet = model.solve(solver=solver)
    assert capsys.readouterr().out == ""
    assert model.solve(solver=solver, log=True).objective == quiet.objective
    log = capsys.readouterr().out
    assert {"highs": "Solving report", "gurobi": "Best objective"}[solver] in log
    assert ("in this log by -" in log) == (name == "m2")


@pytest.mark.parametrize("name", ["carriers", "satellite", "lockers", "m2", "crowd"])
def test_a_solution_and_its_plan_can_be_drawn(name):
    solution = built(name).solve()
    first, second = Figure().subplots(2)
    assert (solution.plot(first), solution.plans[0].plot(second)) == (first, second)
    assert first.has_data() and len(first.get_children()) == len(second.get_children())
    with pytest.raises(InputError, match="no scenario 3"):
        solution.plot(scenario=3)


def test_an_on_demand_plan_can_be_drawn():
    system = SimpleNamespace(depot_km=10)  # Without trips, the picture needs no more of it.
    plan = on_demand.Plan(on_demand.generate(5), system, "satellite", trips=())
    assert plan.plot(Figure().subplots()).has_data()


def test_a_solution_is_saved_with_its_own_objective(tmp_path):
    model = built("lockers")
    model.minimise(model.objective + 100)
    solution = model.solve()
    files = output.write(solution, tmp_path)
    report = json.loads(files["result.json"].read_text())
    assert report["objective"] == pytest.approx(sum(report["costs"].values()) + 100)
    assert (report["problem"], report["violations"]) == ("lockers", [])
    assert lockers.Plan.read(solution.plan.instance, tmp_path) == solution.plan

    model.remove("eq2")
    with pytest.warns(UserWarning, match="not feasible"):
        output.write(model.solve(), tmp_path)
    model.require("never", model["Z"].sum() == 9)
    assert list(output.write(model.solve(), tmp_path)) == ["result.json"]
    assert not files["stops.csv"].exists()


def test_each_scenario_is_saved_in_its_own_folder(tmp_path):
    solution = built("crowd").solve()
    files = output.write(solution, tmp_path)
    reports = [json.loads(files[f"scenario_{k}/result.json"].read_text()) for k in range(3)]
    costs = [sum(report["costs"].values()) for report in reports]
    assert fmean(costs) == pytest.approx(solution.objective)
