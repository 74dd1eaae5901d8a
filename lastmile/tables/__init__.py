"""Read and write CSV folders, Excel workbooks and DataFrames, and say what is wrong with them.

A problem declares its tables with `Table`, `Column` and `Matrix`, in subclasses of
`TabularInstance` and `TabularPlan`. Those base classes then do all the reading, checking and
saving. `Column` has the steps for adding a column. To follow a file on its way to a DataFrame,
start at ``parse_source`` in ``parsing/pipeline.py``.
"""

from lastmile.tables.files.raw import PublicFile, Sheet, Source, plain_file, read_lines, simple_name
from lastmile.tables.input_errors import InputErrors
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
from lastmile.tables.schema import MOST_ROWS, Column, Matrix, Table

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
