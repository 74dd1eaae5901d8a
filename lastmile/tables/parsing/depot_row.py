"""Find the depot in the first row of the stops, where a source has no table of depots."""

from dataclasses import replace

from lastmile.tables.input_errors import InputErrors
from lastmile.tables.parsing.raw_columns import RawColumn, RawTable
from lastmile.tables.schema import Table
from lastmile.tables.values import cells
from lastmile.tables.vocabulary import TABLES, fold_name, name_ranks


def take_depot_row(depot: Table, stops: RawTable, errors: InputErrors) -> RawTable | None:
    """Take the first row out of `stops` and return it as the table `depot`, if it says it is one.

    It must be called a depot, and have nothing that only a customer has, such as a demand.
    """
    if not stops.row_numbers:
        return None
    by_name = {raw.column.name: raw for raw in stops.columns}
    depot_names = {column.name for column in depot.columns}

    labels = [by_name["id"].cells[0], *(column[0] for column in stops.ignored.values())]
    depot_words = name_ranks(f"depot {TABLES['depot']}")
    first_words = [cells.text(label).rstrip("0123456789_- ").partition(" ")[0] for label in labels]
    others = [raw.cells[0] for name, raw in by_name.items() if name not in depot_names]
    has_order = any(not cells.is_empty(cell) and cells.text(cell).strip("0.,") for cell in others)

    place = errors.sheets["customers"].place(stops.row_numbers[0])
    if has_order or not any(fold_name(word) in depot_words for word in first_words):
        errors.note(f"{place}: if this row is the depot, move it to a table of that name")
        return None

    errors.note(f"{place}: read as the depot")
    errors.sheets["depot"] = errors.sheets["customers"]
    row_numbers = [stops.row_numbers.pop(0)]  # The columns share this list.
    first_cells = {name: [raw.cells.pop(0)] for name, raw in by_name.items()}
    columns: list[RawColumn] = [
        replace(
            by_name[column.name],
            table="depot",
            column=column,
            row_numbers=row_numbers,
            cells=first_cells[column.name],
        )
        for column in depot.columns
    ]
    ignored = {title: [column.pop(0)] for title, column in stops.ignored.items()}
    return RawTable(row_numbers, columns, ignored)
