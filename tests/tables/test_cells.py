import datetime

import pandas as pd
import pytest

from lastmile import InputError, carriers, crowd, lockers, routing, satellite, tariffs

pytestmark = pytest.mark.filterwarnings("ignore::lastmile.InputWarning")
FLEET = {"carriers": "id,capacity,cost\nc,10,1\n"}


def windows(day, *cells, **files):
    rows = "".join(f"c{k};1;2;1;{cells[k]};{cells[k + 1]}\n" for k in range(0, len(cells), 2))
    instance = day(customers="id;x;y;demand;earliest;latest\n" + rows, **files)
    return instance.customers[["earliest", "latest"]].to_numpy().ravel().tolist(), instance.notes


@pytest.mark.parametrize(
    "cells",
    [
        ("09.30", "14.00"),
        ("09,30", "14"),
        ("0930", "1400"),
        ("9h30", "14h"),
        ("9.30 Uhr", "14 Uhr"),
        ("9:30 a.m.", "2pm"),
        ("2026-03-02T09:30:00+01:00", "2026-03-02T13:00:00Z"),
        ("2 Mar 2026 09:30", "3/2/2026 14:00"),
        ("02.03.2026 09:30", "2/3/2026 2:00 PM"),
    ],
)
def test_clock_times(day, cells):
    assert windows(day, *cells)[0] == [570, 840]


def test_a_leading_zero_also_holds_for_the_other_tables(day):
    depot = "id,x,y,earliest,latest\nd,5,5,{},{}\n".format
    assert windows(day, "1100", "1230", depot=depot("0800", "1800"))[0] == [660, 750]
    assert windows(day, "9.30", "12.3", depot=depot("08:00", "18:00"))[0] == [570, 750]
    assert windows(day, "600", "720", depot=depot("08:00", "18:00")) == ([600, 720], ())
    assert windows(day, "0480", "0600")[0] == [480, 600]


@pytest.mark.parametrize("cells", [("930", "1400"), ("9.30", "14.15")])
def test_what_only_looks_like_clock_times_stays_minutes(day, cells):
    times, (note,) = windows(day, *cells)
    assert times == [float(cell) for cell in cells]
    assert "look like clock times" in note


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (("2026-03-02 09:30", "2026-03-03 10:00"), "on another day"),
        (("0930", "1075"), "'1075' is no clock time"),
    ],
)
def test_times_that_disagree_are_refused(day, cells, message):
    with pytest.raises(InputError, match=message):
        windows(day, *cells)


def test_timestamps_in_a_dataframe_may_end_at_midnight(day):
    tables = day().tables()
    tables["customers"]["earliest"] = pd.Timestamp("2026-03-02 09:30")
    tables["customers"]["latest"] = datetime.datetime(2026, 3, 3)
    assert routing.read(tables).customers.loc[0, ["earliest", "latest"]].tolist() == [570, 1440]


def test_a_day_in_clock_times_does_not_end_at_the_default_horizon():
    tables = lockers.generate(2, 1).tables()
    tables["customers"] = tables["customers"].assign(
        earliest="14:00", latest="16:00", option="home"
    )
    del tables["settings"]
    instance = lockers.read(tables)
    assert lockers.solve(instance, iterations=1).plan is not None
    assert instance.with_settings().settings["horizon"] == 1440
    assert instance.with_settings(horizon="18h30").settings["horizon"] == 1110
    assert lockers.read(tables, horizon="17:00").settings["horizon"] == 1020

    tables = crowd.generate(3).tables()
    tables["requests"] = tables["requests"].assign(earliest="9:30", latest="17:00", revealed=None)
    tables["settings"] = tables["settings"].query("name == 'mobile_depot'")
    tables.pop("forecast", None)
    settings = crowd.read(tables).settings
    assert (settings["opens"], settings["horizon"]) == (540, 1080)


@pytest.mark.parametrize(
    ("rows", "weights", "note"),
    [
        (
            "a,2\nb,3\nTotal,5\n* Weights are gross\nPrices exclude VAT, and tolls",
            [2, 3],
            "rows 5, 6",
        ),
        (
            "a,2\nb,3\nSubtotal,5\nc,1\nZwischensumme,1\nGesamt:,6",
            [2, 3, 1],
            "rows 4, 6, 7, a total",
        ),
        ("a,2\nb,3\n,5", [2, 3], "a total"),
        ("a,2\nid,weight,profit\nb,3", [2, 3], "the header again"),
        ("a,2\nTotal,4\nb,3", [2, 4, 3], "looks like a total"),
        ("a,850\nb,1.200", [850, 1.2], "if it is 1200"),
        ('a,"1,200"\nb,"1,234.5"', [1200, 1234.5], "thousands separator"),
        ('a,"1,200"\nb,"2,5"\nc,"1 234,5"', [1.2, 2.5, 1234.5], "decimal mark"),
        ("a,2,5,\nb,3,\nc,4,", [2, 3, 4], "if 2,5 is one number"),
        ("a,2,5\nb,3\nc,4", [2, 3, 4], "if 2,5 is one number"),
        ("a,2\nb,3", [2, 3], "nothing to load"),
    ],
)
def test_rows_and_numbers(day, notes_of, rows, weights, note):
    instance = day(carriers, FLEET, parcels=f"id,weight,profit\n{rows}\n")
    assert instance.parcels["weight"].tolist() == weights
    assert note in notes_of(instance)


@pytest.mark.parametrize(
    ("paper", "table"), [(carriers, "parcels"), (satellite, "orders"), (tariffs, "orders")]
)
def test_a_quantity_repeats_a_row(notes_of, paper, table):
    tables = paper.generate(3).tables()
    rows = tables[table].assign(id=["a", "b", "c"], street=["x", "y", "z"])
    counted = paper.read(tables | {table: rows.assign(quantity=[2, None, 0])})
    assert counted == paper.read(
        tables | {table: rows.loc[[0, 0, 1]].assign(id=["a#1", "a#2", "b"])}
    )
    assert counted.extras_for(table)["street"].tolist() == ["x", "x", "y"]
    assert "'c', with a quantity of 0" in notes_of(counted)
    with pytest.raises(InputError, match="past the limit"):
        paper.read(tables | {table: rows.assign(quantity=10**9)})
    with pytest.raises(InputError, match="'a#1' appears twice"):
        paper.read(tables | {table: rows.assign(id=["a", "a#1", "c"], quantity=[2, 1, 1])})


def test_a_reference_in_another_case_is_corrected():
    tables = (clean := satellite.generate(3)).tables()
    slot = tables["vehicles"].loc[0, "slot"]
    tables["vehicles"].loc[0, "slot"] = slot.upper()
    instance = satellite.read(tables)
    assert instance == clean
    assert instance.notes == (f"vehicles, column slot: read '{slot.upper()}' as '{slot}'",)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1252", "Hélène Søren Málaga Peña Zoë Forlì"),
        ("cp1250", "Łódź Gdańsk"),
        ("cp1250", "Dvořák Plzeň"),
        ("cp1250", "Győr Pécs"),
        ("cp932", "東京 さくら商店"),
        ("cp932", "大阪 横浜"),
        ("gbk", "北京 上海"),
        ("gbk", "王伟"),
        ("cp950", "臺北市 高雄市 陳先生"),
        ("cp1251", "Москва Иванов"),
        ("cp949", "서울특별시 강남구청"),
    ],
)
def test_windows_encodings(day, notes_of, page, names):
    text = "id,x,y,demand\n" + "".join(f"{name},1,2,3\n" for name in names.split())
    instance = day(customers=text.encode(page))
    assert instance.customers["id"].tolist() == names.split()
    assert "Windows text" in notes_of(instance)
