import io
import json
import warnings
from importlib import import_module

import numpy as np
import pandas as pd
import pytest

from lastmile import InputError, InputWarning, carriers, crowd, lockers, routing
from lastmile.cli import PROBLEMS, main

FORMAT_1 = "name,value\nformat,1\n"
SQUARE = "from,d,a,b,c\nd,0,1,2,3\na,1,0,4,5\nb,2,4,0,6\nc,3,5,6,0\n"
PAIRS = "d,a,{}\nd,b,{}\nd,c,{}\na,b,{}\na,c,{}\nb,c,{}\n".format


@pytest.mark.filterwarnings("error::lastmile.InputWarning")
@pytest.mark.parametrize("problem", PROBLEMS)
def test_clean_input_has_no_notes(root, problem):
    paper = import_module(f"lastmile.{problem}")
    assert paper.read(root / "instances" / problem).notes == ()
    if problem != "routing":
        assert paper.read(paper.generate(12).tables()).notes == ()


def test_only_reading_warns_and_extras_follow_their_rows(day):
    tables = day().tables()
    tables["customers"]["<street>"] = ["Po", "007", None]
    with pytest.warns(InputWarning, match="ignored the column '<street>'") as caught:
        instance = routing.read(tables)
    assert [warning.filename for warning in caught] == [__file__]
    instance.customers.loc[:] = instance.customers[::-1].to_numpy()
    with warnings.catch_warnings(action="error"):
        changed = instance.with_settings(minutes_per_km=2)
        assert "&lt;street&gt;" in instance._repr_html_()
    assert changed.notes == instance.notes
    assert changed.extras_for("customers")["<street>"].tolist() == [None, "007", "Po"]
    assert repr(changed) == "Instance(depot: 1, customers: 3, vehicles: 1)"


@pytest.mark.parametrize(
    ("files", "note"),
    [
        ({"depot": "id,x,y\nd,7.68,45.07", "customers": "id,x,y\na,7.663,45.051"}, "like degrees"),
        ({"customers": "id,x,y\na,2400,3100"}, "like metres"),
        (
            {"depot": "id,lon,lat\nd,45.07,7.68", "customers": "id,lat,lon\na,45.05,7.66"},
            "'d' is over 5,000 km from every customer, and its latitude and longitude look swapped",
        ),
        ({"customers": "id,x,y,boxes\na,1,2,3"}, "nothing to load"),
        ({"distances": "from,d,a,b,c\nd,0,1,2,99999\na,1,0,4,\nb,2,4,0,\nc,3,5,6,0"}, "or from c"),
        ({"times": "from,to,value\n" + PAIRS(*range(600, 1200, 100))}, "like seconds"),
        ({"distances": "from,to,value\n" + PAIRS(*range(3000, 9000, 1000))}, "like metres"),
        ({"customers": "id,x,y,earliest\na,1,2,46083.4"}, "a spreadsheet's date"),
        ({"old.csv": "", "list.xlsx": ""}, "ignored the files 'list.xlsx', 'old.csv'"),
    ],
)
def test_suspicious_data_gets_a_note(day, notes_of, files, note):
    assert note in notes_of(day(**files))


@pytest.mark.parametrize(
    "files",
    [
        {"distances": "from,d,a,b,c\nd,0\na,1,0\nb,2,4,0\nc,3,5,6,0\n"},
        {"Entfernungen": "Nord\nvon,nach,Meter\n" + PAIRS(*range(1000, 7000, 1000))},
        {"distances (m)": SQUARE.translate({ord(k): f"{k}000" for k in "123456"})},
        {"distances": "origin,destination,minutes,km\n" + PAIRS(*(f"9,{k}" for k in range(1, 7)))},
        {"distances": "\n".join(",".join(line.split(",")[::-1]) for line in SQUARE.split())},
        {"distances": SQUARE + "Total,6,10,12,14\n"},
    ],
)
def test_matrices_in_other_layouts(day, files):
    assert day(**files) == day(distances=SQUARE)


def test_a_short_line_closes_no_road(day):
    with pytest.raises(InputError, match="row 3: 4 cells"):
        day(distances=SQUARE.replace("a,1,0,4,5", "a,1,0,5"))


@pytest.mark.filterwarnings("ignore::lastmile.InputWarning")
@pytest.mark.parametrize("matrix", ["distances", "times"])
def test_lockers_drive_round_closed_roads(matrix):
    tables = lockers.generate(5, 2, seed=1).tables()
    ids = [name for table in ("depot", "customers", "lockers") for name in tables[table]["id"]]
    square = pd.DataFrame(np.random.default_rng(0).uniform(1, 9, (8, 8)), ids, ids)
    tables |= {"distances": square, "times": square}
    direct = lockers.solve(lockers.read(tables), "mip").plan
    closed = square.copy()
    assert direct.routes
    for route in direct.routes:
        closed.loc[ids[0], route[0]] = np.nan
    instance = lockers.read(tables | {matrix: closed})
    penalised = lockers.solve(lockers.read(tables | {"times": closed.fillna(9999)}), "mip")
    for method in ("mip", "exact"):
        assert lockers.solve(instance, method).objective == pytest.approx(penalised.objective)
    assert "is closed" in lockers.check(instance, direct).violations[0]


def in_use(tables):
    columns = {"requests": "node", "forecast": "node", "vehicles": "home", "settings": "value"}
    return [name for table, column in columns.items() for name in tables[table][column]]


@pytest.mark.filterwarnings("ignore::lastmile.InputWarning")
@pytest.mark.parametrize("matrix", ["distances", "times_van"])
def test_a_request_beyond_closed_roads_is_rejected(matrix):
    tables = crowd.generate(6, benchmark="B1").tables()
    del tables["edges"]
    tables["nodes"] = tables["nodes"][tables["nodes"]["id"].isin(in_use(tables))]
    ids, node = tables["nodes"]["id"].tolist(), tables["requests"].at[0, "node"]
    square = pd.DataFrame(1 - np.eye(len(ids)), ids, ids)
    tables |= {"distances": square, "times_van": square}
    direct = crowd.solve(crowd.read(tables), "myopic", iterations=20).plan
    instance = crowd.read(tables | {matrix: square.assign(**{node: np.nan})})
    plan = crowd.solve(instance, "myopic", iterations=20).plan
    outcomes = [each.tables()["requests"].at[0, "outcome"] for each in (direct, plan)]
    assert outcomes == ["served", "rejected"]
    assert not crowd.check(instance, direct).feasible


def test_format_1_keeps_its_meaning(day, notes_of):
    text = "id,x,y,weight,volume,earliest,latest\n'=Łódź,1,2,4,1,09.30,0930\nTotal,1,2,4,1,,\n"
    old = day(customers=text.encode("cp1250"), settings=FORMAT_1, Fahrzeiten=SQUARE)
    assert list(old.frames) == ["depot", "customers", "vehicles"]
    assert old.customers["id"].tolist() == ["'=£ódŸ", "Total"]
    numbers = old.customers.loc[0, ["demand", "volume", "earliest", "latest"]]
    assert numbers.tolist() == [0, 0, 9.3, 930]
    assert "ignored the columns 'weight', 'volume'" in notes_of(old)
    assert old.with_settings() == old
    packed = {"parcels": "id,weight,quantity\na,1,3", "carriers": "id,capacity,cost\nc,9,1"}
    assert len(day(carriers, packed, settings=FORMAT_1).parcels) == 1
    with pytest.raises(InputError, match="no value from d to a"):
        day(settings=FORMAT_1, distances=SQUARE.replace("d,0,1", "d,0,"))


def test_only_format_2_takes_off_our_apostrophes(day):
    text = "id,x,y\n'=1+1,1,2\n''a,1,2\n's-Hertogenbosch,1,2\n"
    stamped = day(customers=text, settings="name,value\nformat,2\n")
    assert stamped.customers["id"].tolist() == ["=1+1", "'a", "'s-Hertogenbosch"]
    assert day(customers=text).customers["id"].tolist() == ["'=1+1", "''a", "'s-Hertogenbosch"]


def test_inspect_says_what_was_read_even_in_cp1252(day, monkeypatch):
    text = "id,x,y,Boxes,earliest,latest,地址\na,1,2,4,480,510,\nb,2,8,3,600,660,\n"
    folder = day(customers=text, **{"README.md": ""}).source
    monkeypatch.setattr("sys.stdout", out := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["inspect", "routing", str(folder), "--map", "boxes=demand"]) == 0
    out.seek(0)
    printed = out.read()
    for words in ("2 rows; total demand 7", "08:00 to 11:00", "4 by 6 km", r"\u5730", "README.md"):
        assert words in printed


def test_solve_names_what_it_ignored_even_without_a_plan(day, capsys):
    folder = day(customers="id,x,y,demand,street\na,1,2,40,Po\n").source
    assert main(["solve", "routing", str(folder), "--iterations", "1", "--json"]) == 0
    printed = capsys.readouterr()
    (note,) = json.loads(printed.out)["notes"]
    assert note.endswith("ignored the column 'street'")
    assert printed.err == f"lastmile: note: {note}\n"
