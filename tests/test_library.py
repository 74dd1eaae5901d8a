"""The benchmark libraries: their tables, their instances, their plans, and their upkeep."""

import json
import shutil
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from benchmarks.library import commands, pages
from benchmarks.library.sets import SETS
from lastmile import InputError, carriers, lockers, satellite
from lastmile.core.files import digest
from lastmile.core.locations import MissingDataError
from lastmile.solving import library, library_files
from lastmile.study import seed_for

PROBLEMS = {name: import_module(f"lastmile.{name}") for name in SETS}
EVERY_SET = [(problem, each.name) for problem, sets in SETS.items() for each in sets]
# For each set, a digest of its names and checksums. A released set must never get another.
RELEASED_SETS = json.loads((Path(__file__).parent / "library_sets.json").read_text())
DAY = "printed-200-T1-slots3-types3-0"


@pytest.fixture
def copied_library(tmp_path, monkeypatch):
    shutil.copytree(library.FOLDER / "satellite", tmp_path / "data" / "satellite")
    shutil.copytree(pages.FOLDER, tmp_path / "pages")
    monkeypatch.setattr(library, "FOLDER", tmp_path / "data")
    monkeypatch.setattr(pages, "FOLDER", tmp_path / "pages")
    return tmp_path / "data" / "satellite"


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_table_is_complete_and_consistent(name):
    table = PROBLEMS[name].library()
    assert table.index.is_unique
    assert table.drop(columns="bound").notna().all(axis=None)
    assert table["proven"].dtype == bool
    assert ((table["best"] == table["bound"]) == table["proven"]).all()
    sign = -1 if name == "tariffs" else 1
    assert not (sign * table["bound"] > sign * table["best"]).any()


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_name_means_the_same_instance_for_ever(name):
    index = import_module(f"lastmile.{name}.benchmark_library").LIBRARY.index()
    digests = {
        set_name: digest(members["checksum"].sort_index().to_csv(lineterminator="\n").encode())[:16]
        for set_name, members in index.groupby("set")
    }
    assert digests == RELEASED_SETS[name]


@pytest.mark.parametrize(("name", "set_name"), EVERY_SET)
def test_stored_plans_pass_the_checker_at_the_listed_value(name, set_name):
    problem = PROBLEMS[name]
    table = problem.library()
    for instance_name, row in table[table["set"] == set_name].sample(3, random_state=0).iterrows():
        try:
            instance = problem.load(instance_name)
        except MissingDataError as error:
            pytest.skip(str(error))
        checked = problem.check(instance, problem.best_plan(instance_name))
        assert checked.violations == ()
        assert checked.cost == pytest.approx(row["best"], rel=1e-12)
        assert row["size"] in [len(frame) for frame in instance.frames.values()]


def test_proven_values_agree_with_the_papers_own_model():
    small = carriers.library().query("size == 25 and proven").sample(4, random_state=0)
    for name, best in small["best"].items():
        try:
            result = carriers.solve(carriers.load(name), "mip", iterations=200, solver="highs")
        except MissingDataError as error:
            pytest.skip(str(error))
        assert result.bound - 1e-6 <= best <= result.objective + 1e-6


def test_loading_draws_no_random_number_and_gives_what_was_generated(monkeypatch):
    generated = satellite.generate(200, "T1", 3, 3, seed=seed_for(DAY.removeprefix("printed-")))
    monkeypatch.delattr(np.random, "default_rng")
    assert satellite.load(DAY) == generated


def test_editing_a_loaded_instance_or_the_table_changes_no_later_one():
    orders, table = satellite.load(DAY).orders, satellite.library()
    orders["volume"] = 1.0
    table["best"] = 0.0
    assert satellite.load(DAY).orders["volume"].max() == 20
    assert satellite.library()["best"].min() > 0


def test_a_changed_or_damaged_file_is_refused(copied_library):
    archive = copied_library / "printed.instances.xz"
    entry = library_files.read_entry(archive, DAY)
    entry["tables"]["orders"]["volume"][0] += 1
    archive.unlink()
    library_files.update_archive(archive, {DAY: entry})
    with pytest.raises(InputError, match="fail their checksum"):
        satellite.load(DAY)
    archive.write_bytes(archive.read_bytes()[:-30])
    with pytest.raises(InputError, match="is damaged"):
        satellite.load(DAY)


def test_a_public_file_with_other_numbers_is_refused(tmp_path, monkeypatch):
    (tmp_path / "baldi-gbpp/TIPO1").mkdir(parents=True)
    (tmp_path / "baldi-gbpp/TIPO1/prob_1_A_0_1_0.txt").write_text(
        "NAME x\nCOMMENT\nBINTYPES 1\nITEMS 1\nBINS_SECTIONS\n0 9 9 0 1\nITEMS_SECTIONS\n0 5 20 0\n"
    )
    monkeypatch.setenv("LASTMILE_DATA", str(tmp_path))
    with pytest.raises(InputError, match="its numbers differ"):
        carriers.load("baldi-class1-prob_1_A_0_1_0")


@pytest.mark.parametrize("has_data_folder", [True, False])
def test_an_absent_public_file_says_how_to_get_it(tmp_path, monkeypatch, has_data_folder):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LASTMILE_DATA", str(tmp_path) if has_data_folder else "")
    with pytest.raises(InputError, match=r"mancini-gansterer/r25_5_1\.txt.*`make data`"):
        lockers.load("mancini-gansterer-r25_5_1")


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'generated-P4-100-0'"):
        lockers.load("generated-p4-100-0")


def test_the_libraries_add_at_most_ten_megabytes():
    assert 0 < sum(path.stat().st_size for path in library.FOLDER.glob("*/*")) < 10**7


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_page_shows_todays_values(name):
    assert (pages.FOLDER / f"{name}.md").read_text(encoding="utf-8") == pages.up_to_date_text(name)


def test_only_a_feasible_and_better_plan_is_accepted(copied_library, tmp_path, capsys):
    def submit(plan):
        plan.write(tmp_path / "plan")
        return commands.main(["submit", "satellite", DAY, str(tmp_path / "plan"), "--by", "me"])

    day, optimal = satellite.load(DAY), satellite.best_plan(DAY)
    assert submit(optimal) == 2
    assert "does not beat" in capsys.readouterr().err
    assert submit(satellite.Plan(day, dict.fromkeys(day.orders["id"], ("h2", "bike", 1)))) == 2
    assert "not feasible" in capsys.readouterr().err

    index = satellite.benchmark_library.LIBRARY.index()
    optimum = index.at[DAY, "best"]
    index.loc[DAY, ["best", "bound", "proven"]] = [optimum + 100, optimum - 100, False]
    index.to_csv(copied_library / "index.csv")
    assert submit(optimal) == 0
    row = satellite.library().loc[DAY]
    assert row[["best", "bound", "proven", "found_by"]].tolist() == [
        optimum,
        optimum - 100,
        False,
        "me",
    ]
    assert f"| {DAY} | me | no |" in (pages.FOLDER / "satellite.md").read_text(encoding="utf-8")
