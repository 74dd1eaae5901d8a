"""What releases 0.1.0 and 0.2.0 wrote, in `release_0_1/` and `release_0_2/`, must keep working.

Never write those files again.
"""

import json
import shutil
from importlib import import_module
from numbers import Real
from pathlib import Path

import pandas as pd
import pytest

from lastmile import carriers, lockers
from lastmile.study import grid, measure
from lastmile.study.runs import storage
from lastmile.study.runs.sweep import sweep

OLD = Path(__file__).parent / "release_0_1"
RELEASE_0_2 = Path(__file__).parent / "release_0_2"
RELEASES = [OLD, RELEASE_0_2]
COSTS = {release: json.loads((release / "costs.json").read_text()) for release in RELEASES}
WORKBOOKS = {OLD: ["lockers", "crowd"], RELEASE_0_2: ["lockers", "crowd", "routing"]}
SAVED = [
    pytest.param(release, problem, suffix, id=f"{release.name}-{problem}{suffix}")
    for release in RELEASES
    for suffix, problems in [("", COSTS[release]), (".xlsx", WORKBOOKS[release])]
    for problem in problems
]
NAMES = [
    pytest.param(line.split(), id=f"{release.name}-{line.split()[0]}")
    for release in RELEASES
    for line in (release / "names.txt").read_text().splitlines()
]


def require_whole(folder, tables):
    """Every cell of the CSV files is in the tables, which may have gained columns and settings."""
    for file in folder.glob("*.csv"):
        written = pd.read_csv(file, dtype=str)
        if file.stem in ("settings", "plan"):
            continue
        assert len(tables[file.stem]) == len(written)
        for column, cells in written.items():
            for cell, value in zip(cells, tables[file.stem][column], strict=True):
                assert pd.isna(cell) or is_read_as(cell, value), (file.name, column, cell, value)


def is_read_as(cell, value):
    if isinstance(value, bool):
        return cell.lower() in (("yes", "true", "1") if value else ("no", "false", "0"))
    if isinstance(value, Real):
        return float(cell) == pytest.approx(value)
    return cell == value


@pytest.mark.parametrize(("release", "problem", "suffix"), SAVED)
def test_instances_and_plans_open_whole_and_cost_what_they_did(release, problem, suffix):
    paper, folder = import_module(f"lastmile.{problem}"), release / problem
    instance = paper.read(folder / f"instance{suffix}")
    plan = paper.Plan.read(instance, folder / f"plan{suffix}")
    require_whole(folder / "instance", instance.tables())
    require_whole(folder / "plan", plan.tables())
    for name, cell in pd.read_csv(folder / "instance/settings.csv", dtype=str).dropna().to_numpy():
        assert name == "format" or is_read_as(cell, instance.settings[name])
    checked = paper.check(instance, plan)
    assert checked.feasible
    costs = COSTS[release][problem]
    assert {name: checked.costs[name] for name in costs} == pytest.approx(costs)
    assert checked.cost == pytest.approx(sum(costs.values()))


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_a_saved_lockers_instance_gains_no_setting(release):
    """A further setting would change the digest by which its saved runs are found."""
    folder = release / "lockers" / "instance"
    written = pd.read_csv(folder / "settings.csv")["name"]
    assert set(lockers.read(folder).tables()["settings"]["name"]) == set(written) - {"format"}


@pytest.mark.parametrize("suffix", ["", ".xlsx"])
def test_a_saved_lockers_instance_may_still_use_more_than_five_vans(suffix):
    instance = lockers.read(RELEASE_0_2 / "lockers" / f"instance{suffix}")
    result = lockers.solve(instance, "exact", iterations=100)
    assert len(result.plan.routes) > 5
    assert result.objective == pytest.approx(sum(COSTS[RELEASE_0_2]["lockers"].values()))
    assert lockers.solve(instance.with_settings(max_vehicles=5), "exact").status == "infeasible"


def test_an_instance_of_format_1_can_be_given_a_limit_on_its_vans():
    instance = lockers.read(OLD / "lockers" / "instance", max_vehicles=1)
    assert instance.with_settings(radius=20).settings["max_vehicles"] == 1


def test_a_record_is_taken_and_added_to(tmp_path):
    def run(parcels, method):
        return measure(carriers.solve(carriers.generate(parcels, seed=1), method))

    path = Path(shutil.copy(OLD / "record.csv", tmp_path))
    done = sweep(path, run, grid(parcels=[10, 20, 5], method="bfd"), 1, False)
    assert (done.num_reused, done.num_computed) == (2, 1)
    assert (done.runs["version"] == "0.1.0").tolist() == [True, True, False]
    for before, after in zip(storage.read(OLD / "record.csv"), storage.read(path)[:2], strict=True):
        assert before.items() <= after.items()


@pytest.mark.parametrize("line", NAMES)
def test_modules_and_their_names_still_import(line):
    module = import_module(line[0])
    assert [name for name in line[1:] if not hasattr(module, name)] == []


def test_an_old_name_is_the_same_module_as_the_new():
    assert import_module("lastmile.errors") is import_module("lastmile.core.errors")
