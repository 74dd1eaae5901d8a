"""Everything that relies on private parts or undocumented behaviour of openpyxl.

These functions were checked against openpyxl 3.1. Before you raise its upper version limit in
``pyproject.toml``, run ``tests/tables/test_openpyxl_internals.py``, which has a test for each.
"""

from typing import Any

# openpyxl is slow to import, and its read-only and write-only classes are in private modules, so
# we don't import its types.
OpenpyxlWorkbook = Any
OpenpyxlSheet = Any
OpenpyxlCell = Any


def read_sheet_xml(sheet: OpenpyxlSheet) -> bytes:
    """Return the XML of a read-only `sheet`, through its private method ``_get_source``.

    A read-only sheet does not tell which cells are merged or which rows are hidden. An ordinary
    sheet does, but it is slower to load and holds an object for every cell of a merged range,
    however large. Finding the XML ourselves would mean parsing the workbook's relationships.
    """
    with sheet._get_source() as source:
        return source.read()


def is_computed_empty_text(cell: OpenpyxlCell) -> bool:
    """Return whether a read-only `cell` without a value is a formula that gave empty text.

    openpyxl returns None both for such a formula and for one that was never computed, which we
    must refuse. The only difference is that the first keeps the file's own type, "str".
    """
    return cell.data_type == "str"


def exact_number_cell(sheet: OpenpyxlSheet, digits: str) -> OpenpyxlCell:
    """Return a numeric cell for `sheet` that is saved with exactly these `digits`.

    openpyxl saves a float with 16 digits, but some need 17 to be read back unchanged. If a cell of
    the numeric type holds text, openpyxl writes that text as it is.
    """
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(sheet, digits)
    cell.data_type = "n"
    return cell
