import json
from importlib import import_module

import numpy as np
import openpyxl
import pandas as pd
import pytest

from lastmile import InputError, carriers, crowd, lockers, progress, routing, satellite, tariffs
from lastmile.cli import PROBLEMS, main

pytestmark = pytest.mark.filterwarnings("ignore::lastmile.InputWarning")
ORDERS = {"carriers": "parcels", "satellite": "orders", "tariffs": "orders", "crowd": "requests"}
AWKWARD_IDS = ["=1+1", "<b>", "a_b & c", "$5$", "007", "NA", "é€"]


@pytest.fixture(params=PROBLEMS)
def sample(request, root):
    paper = import_module(f"lastmile.{request.param}")
    return request.param, paper, paper.read(root / "instances" / request.param)


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_instances_and_plans_read_back_equal(sample, tmp_path, name):
    problem, paper, instance = sample
    tables = instance.tables()
    tables[ORDERS.get(problem, "customers")].loc[: len(AWKWARD_IDS) - 1, "id"] = AWKWARD_IDS
    instance = paper.read(tables)
    instance.write(tmp_path / name)
    assert paper.read(tmp_path / name) == instance
    result = paper.solve(instance, iterations=3)
    result.plan.write(tmp_path / f"plan-{name}")
    checked = paper.check(instance, paper.Plan.read(instance, tmp_path / f"plan-{name}"))
    assert (checked.violations, checked.cost) == ((), pytest.approx(result.objective))


def test_no_orders_give_an_empty_plan_and_a_picture(sample, tmp_path):
    problem, paper, instance = sample
    tables = instance.tables()
    tables[ORDERS.get(problem, "customers")] = tables[ORDERS.get(problem, "customers")][:0]
    paper.read(tables).write(tmp_path / "day")
    out = tmp_path / "out"
    assert main(["solve", problem, str(tmp_path / "day"), "--seconds", "1", "--out", str(out)]) == 0
    assert json.loads((out / "result.json").read_text())["objective"] == 0
    assert (out / "plan.png").stat().st_size
    assert main(["check", problem, str(tmp_path / "day"), str(out / "plan.xlsx")]) == 0


def test_a_later_format_is_refused(sample, tmp_path):
    _, paper, instance = sample
    instance.write(tmp_path)
    settings = tmp_path / "settings.csv"
    settings.write_text(settings.read_text().replace("format,2", "format,3"))
    with pytest.raises(InputError, match="format is '3'"):
        paper.read(tmp_path)


def test_text_stays_text_in_a_workbook_and_a_picture(tmp_path):
    tables = carriers.generate(7).tables()
    tables["parcels"] = tables["parcels"][["id", "weight"]].assign(id=AWKWARD_IDS, compulsory=True)
    tables["carriers"]["id"] = ["$\\nope$", "_=2", "c"]
    carriers.read(tables).write(tmp_path / "day")
    assert (
        main(
            ["solve", "carriers", str(tmp_path / "day"), "--method", "bfd", "--out", str(tmp_path)]
        )
        == 0
    )
    cells = openpyxl.load_workbook(tmp_path / "plan.xlsx")["loads"]["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in AWKWARD_IDS]


def test_a_formula_without_a_value_is_not_taken_for_empty(tmp_path):
    carriers.generate(3).write(path := tmp_path / "day.xlsx")
    workbook = openpyxl.load_workbook(path)
    workbook["parcels"]["D2"] = "=2*3"
    workbook.save(path)
    with pytest.raises(InputError, match=r"row 2, column profit: the formula"):
        carriers.read(path)


def test_errors_of_every_kind_come_together():
    tables = satellite.generate(4).tables()
    tables["orders"] = pd.DataFrame(
        {"id": ["a", "a", "b"], "volume": [1, -1, np.inf], "slots": ["h9", "", ""]}
    )
    with pytest.raises(InputError) as raised:
        satellite.read(tables, expres_cost=1)
    for words in [
        "appears twice",
        "is negative",
        "not a finite",
        "unknown slot 'h9'",
        "'express_cost'",
    ]:
        assert words in str(raised.value)


def test_a_plan_never_replaces_its_instances_table(tmp_path):
    (instance := crowd.generate(3)).write(tmp_path)
    assert main(["solve", "crowd", str(tmp_path), "--out", str(tmp_path)]) == 2
    assert crowd.read(tmp_path) == instance


def test_latitude_and_longitude_give_great_circles():
    tables = {
        "depot": pd.DataFrame({"id": ["d"], "Latitude": 60, "lng": 10}),
        "customers": pd.DataFrame(
            {"id": ["c"], "lat": "60,000", "lon": 11, "earliest": 0, "latest": "9:30"}
        ),
        "lockers": pd.DataFrame(columns=["id", "capacity"]),
    }
    result = lockers.solve(lockers.read(tables, minutes_per_km=1), iterations=1)
    assert result.costs["travel"] == pytest.approx(2 * 55.597, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_lockers_on_asymmetric_matrices_agree_with_the_model(seed):
    tables = lockers.generate(5, 2, seed=seed).tables()
    rng = np.random.default_rng(seed)
    ids = pd.concat([tables[name] for name in ("depot", "customers", "lockers")])["id"].tolist()
    square = pd.DataFrame(rng.uniform(1, 30, (8, 8)), ids, ids)
    pairs = (square / 4).T.stack().rename_axis(["from", "to"]).reset_index(name="km")
    for name in ("depot", "customers", "lockers"):
        tables[name] = tables[name].drop(columns=["x", "y"])
    instance = lockers.read(tables | {"times": square, "distances": pairs})
    exact = lockers.solve(instance, "mip", 60)
    ours = lockers.solve(instance, iterations=5000)
    assert exact.objective - 1e-6 <= ours.objective <= 1.05 * exact.objective
    assert "sketch" in ours.plot().get_xlabel()
    with pytest.raises(InputError, match=f"no value from {ids[0]} to {ids[1]}"):
        lockers.read(tables | {"distances": pairs.drop(index=1)})


@pytest.mark.parametrize("paper", [carriers, satellite, tariffs, lockers, crowd])
def test_sizes_past_the_limits_are_refused(paper):
    with pytest.raises(InputError, match="past the limit"):
        paper.generate(10**10)


def test_a_table_past_its_limit_is_refused():
    tables = crowd.generate(1).tables()
    tables["requests"] = tables["requests"].loc[[0] * 7000]
    with pytest.raises(InputError, match="7,000 rows are past the limit"):
        crowd.read(tables)


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_only(monkeypatch, capsys, terminal):
    monkeypatch.setattr(progress, "HEADLESS_VARIABLES", ())
    monkeypatch.setattr(progress, "SECONDS_BEFORE_SHOWING", 0)
    monkeypatch.setattr("sys.stderr.isatty", lambda: terminal)
    lockers.solve(lockers.generate(200), seconds=0.7)
    assert ("best" in capsys.readouterr().err) == terminal


def test_a_point_before_three_digits_is_ambiguous_among_decimal_commas(tmp_path):
    carriers.generate(1).write(tmp_path)
    (tmp_path / "parcels.csv").write_text("id;weight\na;2,5\nb;1.250\n")
    with pytest.raises(InputError, match=r"row 3, column weight: '1.250' is ambiguous"):
        carriers.read(tmp_path)
    (tmp_path / "parcels.csv").write_text("id;weight\na;2.5\nb;1.250\n")
    assert carriers.read(tmp_path).parcels["weight"].tolist() == [2.5, 1.25]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("customers", 'id,x,y,note\na,1,2,"fragile\nb,3,4,\n', "row 2: a quote opens"),
        ("customers", "id,x,y,demnad\na,1,2,3\n", "the nearest is 'demnad'"),
        ("customers", "id,x,y,Demand 2025\na,1,2,3\n", "no column 'demand'"),
        ("customers", "On 12.03.2025\nid;x;y\na;1.200;2\n", "ambiguous"),
        ("time", "from,to,minutes\n", "did you mean 'times'"),
        ("times", "from,to,minutes\ndepot,c1,1,5\n", "row 2: 4 cells"),
    ],
)
def test_what_could_be_misread_is_refused(root, tmp_path, name, text, message):
    routing.read(root / "instances/routing").write(tmp_path)
    (tmp_path / f"{name}.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        routing.read(tmp_path)


def test_a_title_with_commas_and_a_spare_copy_do_no_harm(root, tmp_path):
    routing.read(root / "instances/routing").write(tmp_path)
    (tmp_path / "customers.csv").write_text("North, south, east, west\nid;x;y\na;1,5;2\nb;2,5;1\n")
    (tmp_path / "customers2.csv").write_text("anything")
    assert routing.read(tmp_path).customers["x"].tolist() == [1.5, 2.5]


def test_a_plan_replaces_no_file_of_the_users(tmp_path):
    (instance := lockers.generate(3)).write(day := tmp_path / "day.xlsx")
    with pytest.raises(InputError, match="not a plan"):
        lockers.solve(instance, iterations=1).plan.write(day)
    (tmp_path / "deliveries.csv").write_text("mine")
    assert main(["solve", "lockers", str(day), "--out", str(tmp_path)]) == 2
    assert ((tmp_path / "deliveries.csv").read_text(), lockers.read(day)) == ("mine", instance)
