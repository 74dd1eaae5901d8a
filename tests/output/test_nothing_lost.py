import codecs
import csv
import datetime
import json
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from lastmile import InputError, carriers, crowd, lockers, output, routing
from lastmile.cli import PROBLEMS, main
from lastmile.core import files

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.usefixtures("no_picture"),
]
ITEMS = {"carriers": "parcels", "satellite": "orders", "tariffs": "orders", "crowd": "requests"}
OLD = Path(__file__).parent.parent / "release_0_1"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def backups(folder):
    return {name: content for name, content in contents(folder).items() if ".backup-" in name}


def solve(day, out, *more, problem="lockers"):
    return main(["solve", problem, str(day), "--iterations", "5", "--out", str(out), *more])


@pytest.fixture
def day(tmp_path):
    lockers.generate(4, seed=1).write(tmp_path / "day")
    return tmp_path / "day"


@pytest.mark.parametrize("problem", PROBLEMS)
def test_extra_columns_and_files_survive_a_write_into_their_folder(
    problem, root, tmp_path, quietly
):
    paper = import_module(f"lastmile.{problem}")
    place, name = tmp_path / "day", ITEMS.get(problem, "customers")
    shutil.copytree(root / "instances" / problem, place)
    table = pd.read_csv(place / f"{name}.csv", dtype=str)
    table["Street"] = streets = [f"Via Pò {k}; scala B" for k in range(len(table))]
    table.to_csv(place / f"{name}.csv", index=False)
    (place / "remarks.csv").write_text("mine")
    before, instance = contents(place), quietly(paper.read, place)
    with pytest.warns(UserWarning) as said:
        instance.write(place)
    assert any(f"kept as {name}.backup-1.csv" in str(warning.message) for warning in said)
    assert {warning.filename for warning in said} == {__file__}
    assert set(before.values()) <= set(contents(place).values())
    assert pd.read_csv(place / f"{name}.csv")["Street"].tolist() == streets
    again = quietly(paper.read, place)
    assert again == instance
    assert not [note for note in again.notes if "backup" in note or "lastmile-files" in note]
    after = contents(place)
    again.write(place)
    assert contents(place) == after


@pytest.mark.parametrize(
    "name", ["times.csv", "Times.CSV", "time.csv", "times.tsv", "Customers.csv"]
)
def test_a_file_that_would_be_read_with_the_instance_is_set_aside(day, name):
    instance = lockers.read(day)
    (day / name).write_text("from,to,minutes\n")
    with pytest.warns(UserWarning, match="is kept as"):
        instance.write(day)
    assert list(backups(day).values()) == [b"from,to,minutes\n"]
    assert lockers.read(day) == instance


def test_a_table_under_another_name_stays_and_is_said_to_be_passed_over(day, quietly):
    mine = (day / "customers.csv").rename(day / "Kunden.csv").read_bytes()
    instance = quietly(lockers.read, day)
    with pytest.warns(UserWarning, match="'Kunden' stays as it is, but the table customers"):
        instance.write(day)
    assert ((day / "Kunden.csv").read_bytes(), quietly(lockers.read, day)) == (mine, instance)


def test_our_own_files_are_replaced_and_removed_without_a_warning(day):
    plain, ids = lockers.read(day), [str(k) for k in range(10)]
    timed = lockers.read(plain.tables() | {"times": pd.DataFrame(4.0, ids, ids)})
    for instance in (timed, plain, lockers.generate(3)):
        instance.write(day)
        assert (lockers.read(day), backups(day)) == (instance, {})


def test_a_users_file_that_says_the_same_does_not_become_ours(day):
    (day / files.LEDGER).write_text("damaged")
    mine = (day / "customers.csv").read_bytes()
    lockers.read(day).write(day)
    with pytest.warns(UserWarning, match="is kept as"):
        lockers.generate(2).write(day)
    assert backups(day)["customers.backup-1.csv"] == mine


def test_a_workbook_keeps_its_other_sheets_and_columns(tmp_path, quietly):
    lockers.generate(2).write(path := tmp_path / "day.xlsx")
    (instance := lockers.generate(3)).write(path)
    assert list(contents(tmp_path)) == ["day.xlsx"]
    workbook = openpyxl.load_workbook(path)
    workbook["customers"]["K1"], workbook["customers"]["K2"] = "Ordered", datetime.date(2026, 3, 2)
    workbook.create_sheet("Sums", 0)["A1"] = "=1+2"
    workbook.save(path)
    changed = quietly(lockers.read, path).with_settings(radius=9)
    workbook.create_sheet("Times")["A1"] = "added since"
    workbook.save(path)
    before = path.read_bytes()
    with pytest.warns(UserWarning) as said:
        changed.write(path)
    assert "day.backup-1.xlsx" in str(said[0].message)
    quietly(changed.write, path)
    assert backups(tmp_path) == {"day.backup-1.xlsx": before}
    workbook = openpyxl.load_workbook(path)
    assert workbook.sheetnames == ["Sums", *instance.tables(), "Times.backup-1"]
    assert (workbook["Sums"]["A1"].value, workbook["customers"]["K2"].value.day) == ("=1+2", 2)
    assert quietly(lockers.read, path) == changed


def test_even_a_changed_look_or_a_damaged_workbook_is_kept(tmp_path):
    (instance := carriers.generate(2)).write(path := tmp_path / "day.xlsx")
    workbook = openpyxl.load_workbook(path)
    workbook["parcels"].column_dimensions["A"].width = 40
    for number, change in enumerate([lambda: workbook.save(path), lambda: path.write_text("?")], 1):
        change()
        before = path.read_bytes()
        with pytest.warns(UserWarning, match="is kept as"):
            instance.write(path)
        assert backups(tmp_path)[f"day.backup-{number}.xlsx"] == before


def test_an_extra_column_with_one_of_our_names_stays_an_extra(root, tmp_path, quietly):
    shutil.copytree(OLD / "routing/instance", place := tmp_path / "day")
    table = pd.read_csv(place / "customers.csv").assign(volume="large", penalty="none")
    table.to_csv(place / "customers.csv", index=False)
    instance = quietly(routing.read, place)
    quietly(instance.write, place)
    again = quietly(routing.read, place)
    assert again == instance
    assert again.extras_for("customers").iloc[0].tolist() == ["large", "none"]


TEXT = st.text(st.sampled_from([*"=+-@'\t,;|\"\n\r 1.aé東"]), min_size=1, max_size=6).map(str.strip)


@settings(max_examples=10, suppress_health_check=list(HealthCheck))
@given(st.lists(TEXT.filter(bool), min_size=1, max_size=4, unique=True))
@example(["=1+1", "|", "-5", "Zoë;", "a\rb"])
def test_any_text_reads_back_and_none_is_a_formula(tmp_path, quietly, ids):
    names = ["hub", *ids]
    tables = {
        "depot": pd.DataFrame({"id": ["hub"]}),
        "customers": pd.DataFrame({"id": ids, "demand": 1, "=remark": ids}),
        "vehicles": pd.DataFrame({"type": ids[:1]}),
        "distances": pd.DataFrame(1.0, names, names),
    }
    instance = quietly(routing.read, tables)
    plan = routing.Plan(instance, [(ids[0], ids)])
    instance.write(tmp_path)
    plan.write(tmp_path)
    again = quietly(routing.read, tmp_path)
    assert again == instance
    assert again.extras_for("customers")["=remark"].tolist() == ids
    assert routing.Plan.read(instance, tmp_path) == plan
    paths = list(tmp_path.glob("*.csv"))
    assert {"customers.csv", "stops.csv"} <= {path.name for path in paths}
    for path in paths:
        raw = path.read_bytes()
        assert raw.startswith(codecs.BOM_UTF8) != raw.removeprefix(codecs.BOM_UTF8).isascii()
        with path.open(encoding="utf-8-sig", newline="") as file:
            for cell in (cell for row in csv.reader(file) for cell in row):
                if cell.startswith(tuple("=+-@\t")):
                    assert float(cell) <= 0  # Only a negative number may begin like a formula.


def test_a_second_run_replaces_the_first_and_keeps_each_edit(day, tmp_path, capsys):
    out = tmp_path / "out"
    assert (solve(day, out), solve(day, out, "--set", "radius=1")) == (0, 0)
    assert (backups(out), capsys.readouterr().err) == ({}, "")
    for number in (1, 2):
        (out / "stops.csv").write_text(f"edit {number}")
        assert solve(day, out) == 0
        assert f"kept as stops.backup-{number}.csv" in capsys.readouterr().err
    assert backups(out) == {"stops.backup-1.csv": b"edit 1", "stops.backup-2.csv": b"edit 2"}


@pytest.mark.parametrize("settings", [[], ["--set", "radius=1", "strategy=lockers"]])
def test_a_users_own_plan_csv_does_not_let_us_replace_their_files(day, tmp_path, settings):
    mine = {name: name.encode() for name in ["plan.csv", "stops.csv", "plan.png", "result.json"]}
    (out := tmp_path / "out").mkdir()
    for name, content in mine.items():
        (out / name).write_bytes(content)
    assert solve(day, out, *settings) == 0
    assert set(mine.values()) <= set(contents(out).values())


def test_no_part_of_an_earlier_run_is_left(day, root, tmp_path):
    out = tmp_path / "out"
    assert solve(day, out) == 0
    assert solve(root / "instances/carriers", out, "--method", "bfd", problem="carriers") == 0
    shared = {files.LEDGER, "result.json", "plan.csv", "plan.xlsx", "plan.png"}
    assert set(contents(out)) == {*shared, "loads.csv", "loading.html"}
    (out / "loads.csv").write_text("edited")
    assert solve(day, out, "--set", "radius=1", "strategy=lockers") == 0
    assert set(contents(out)) == {files.LEDGER, "result.json", "loads.backup-1.csv"}


def test_a_saved_plan_displaces_the_pages_of_another_but_not_its_own(day, tmp_path):
    out = tmp_path / "out"
    assert solve(day, out) == 0
    instance, before = lockers.read(day), contents(out)
    lockers.Plan.read(instance, out).write(out)
    assert contents(out) == before
    with pytest.warns(UserWarning, match="routes.html"):
        lockers.Plan(instance, [["1"], ["2"], ["3"], ["4"]], {}).write(out)
    assert set(contents(out)) == {files.LEDGER, "plan.csv", "stops.csv", "deliveries.csv"}


def test_a_folder_from_the_first_release_takes_new_runs(root, tmp_path):
    shutil.copytree(OLD / "lockers/plan", out := tmp_path / "out")
    shutil.copy(OLD / "lockers/plan.xlsx", out)
    report = {"problem": "lockers", "plan": {"stops": [], "deliveries": []}}
    (out / "result.json").write_text(json.dumps(report))
    before = contents(out)
    for _ in range(2):
        assert solve(root / "instances/routing", out, problem="routing") == 0
        assert sorted(backups(out).values()) == sorted(before.values())
    assert not (out / "deliveries.csv").exists()


def test_the_inputs_own_folder_takes_the_plan(day, capsys):
    before, instance = contents(day), lockers.read(day)
    assert solve(day, day) == 0
    assert solve(day, day) == 0
    assert main(["check", "lockers", str(day), str(day)]) == 0
    del before[files.LEDGER]
    assert before.items() <= contents(day).items()
    instance.write(day)
    assert (lockers.read(day), backups(day), capsys.readouterr().err) == (instance, {}, "")
    assert (day / "stops.csv").exists()


@pytest.mark.parametrize(("name", "code"), [("stops.csv", 2), ("deliveries.csv", 0)])
def test_customers_under_the_name_of_a_plans_table_stay_the_input(root, tmp_path, name, code):
    shutil.copytree(root / "instances/routing", day := tmp_path / "day")
    mine = (day / "customers.csv").rename(day / name).read_bytes()
    assert [solve(day, day, problem="routing") for _ in range(2)] == [code] * 2
    assert ((day / name).read_bytes(), backups(day)) == (mine, {})


def test_the_input_workbook_is_never_the_plans(tmp_path):
    lockers.generate(2).write(path := tmp_path / "plan.xlsx")
    workbook = openpyxl.load_workbook(path)
    workbook.create_sheet("Plan")["A1"] = "for next week"
    workbook.save(path)
    before = contents(tmp_path)
    assert (solve(path, tmp_path), contents(tmp_path)) == (2, before)


def test_an_instance_does_not_take_a_plans_table_for_its_own(tmp_path):
    instance = crowd.generate(2)
    crowd.Plan(instance, {}, dict.fromkeys(instance.requests["id"], 0.0)).write(tmp_path)
    with pytest.warns(UserWarning, match="requests.backup-1.csv"):
        instance.write(tmp_path)


@pytest.mark.parametrize("trouble", [PermissionError, KeyboardInterrupt])
def test_a_save_that_fails_at_any_step_changes_nothing(tmp_path, monkeypatch, trouble):
    files.save_files(tmp_path, "plan", {"a": b"1", "b": b"1", "c": b"1"})
    (tmp_path / "b").write_bytes(b"edited")
    before, replace = contents(tmp_path), Path.replace
    for failing in range(8):  # Four files leave and four come, counting the ledger.
        steps = iter(range(100))

        def move(source, target, failing=failing, steps=steps):
            if next(steps) == failing:
                raise trouble
            return replace(source, target)

        monkeypatch.setattr(Path, "replace", move)
        with pytest.raises(trouble):
            files.save_files(tmp_path, "plan", {"a": b"2", "b": b"2", "d": b"2"})
        assert contents(tmp_path) == before


def test_a_plan_that_cannot_be_saved_leaves_the_earlier_one(tmp_path):
    tables = carriers.generate(2).tables()
    output.write(carriers.solve(carriers.read(tables), "bfd"), tmp_path)
    before = contents(tmp_path)
    tables["parcels"]["id"] = ["bell\a", "b"]
    with pytest.raises(InputError, match="control character"):
        output.write(carriers.solve(carriers.read(tables), "bfd"), tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no lock on a folder")
def test_runs_at_the_same_time_take_turns(tmp_path):
    def save(run):
        return files.save_files(tmp_path, "plan", dict.fromkeys("abcd", str(run).encode()))

    with ThreadPoolExecutor(4) as pool:
        assert not any(pool.map(save, range(40)))
    assert len({(tmp_path / name).read_bytes() for name in "abcd"}) == 1
