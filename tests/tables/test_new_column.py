"""The steps in the docstring of `Column` work, and a wrong declaration is explained."""

from dataclasses import replace
from typing import ClassVar

import pytest

from lastmile import InputError, routing
from lastmile.tables import Column
from lastmile.tables.values import cells

PRIORITY = Column("priority", cells.count, default=0, synonyms=("service level",), since=2)
CUSTOMERS = routing.Instance.TABLES["customers"]


class WithPriority(routing.Instance):
    TABLES: ClassVar = routing.Instance.TABLES | {
        "customers": replace(CUSTOMERS, columns=(*CUSTOMERS.columns, PRIORITY))
    }


@pytest.fixture
def tables(day):
    return day().tables()


@pytest.mark.parametrize("title", ["priority", "Service Level"])
@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_a_new_column_is_read_and_saved(tables, tmp_path, title, name):
    tables["customers"][title] = [2, None, "1"]
    WithPriority(tables).write(tmp_path / name)
    assert WithPriority(tmp_path / name).customers["priority"].tolist() == [2, 0, 1]


def test_a_new_column_is_checked(tables):
    tables["customers"]["priority"] = [2, 1.5, 1]
    with pytest.raises(InputError, match=r"row 2, column priority: 1\.5 is not a whole number"):
        WithPriority(tables)


def test_older_files_get_the_default(tables):
    assert WithPriority(tables).customers["priority"].tolist() == [0, 0, 0]

    tables["customers"]["priority"] = "high"
    tables["settings"] = {"format": 1}
    assert WithPriority(tables).customers["priority"].tolist() == [0, 0, 0]


def test_a_wrong_declaration_is_explained():
    with pytest.raises(ValueError, match="did you mean 'metres'"):
        Column("height", cells.amount, unit="meters")
    with pytest.raises(TypeError, match="tuples"):
        Column("priority", cells.count, synonyms="urgency")
