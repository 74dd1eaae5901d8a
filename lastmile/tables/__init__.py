"""Read and write CSV folders, Excel workbooks and DataFrames, and say what is wrong with them."""

from lastmile.tables.files.raw import PublicFile, Sheet, Source, plain_file, read_lines, simple_name
from lastmile.tables.instance import (
    TabularInstance,
    scale_of,
    scaled,
    snapshot,
    units_of,
    uses_snapshot,
    warn_about_notes,
)
from lastmile.tables.parsing.matrices import between
from lastmile.tables.plan import TabularPlan, complete_rows
from lastmile.tables.schema import MOST_ROWS, Column, InputErrors, Matrix, Table

__all__ = [
    "MOST_ROWS",
    "Column",
    "InputErrors",
    "Matrix",
    "PublicFile",
    "Sheet",
    "Source",
    "Table",
    "TabularInstance",
    "TabularPlan",
    "between",
    "complete_rows",
    "plain_file",
    "read_lines",
    "scale_of",
    "scaled",
    "simple_name",
    "snapshot",
    "units_of",
    "uses_snapshot",
    "warn_about_notes",
]
