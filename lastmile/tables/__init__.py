"""Read instances from CSV folders, Excel workbooks and DataFrames, and say what is wrong."""

from lastmile.tables.instance import TabularInstance
from lastmile.tables.schema import Column, Mistakes, Table
from lastmile.tables.sheets import Sheet, Source, is_plain_file, read_lines, simple_name

__all__ = [
    "Column",
    "Mistakes",
    "Sheet",
    "Source",
    "Table",
    "TabularInstance",
    "is_plain_file",
    "read_lines",
    "simple_name",
]
