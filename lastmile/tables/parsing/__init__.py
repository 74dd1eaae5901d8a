"""Rows and headers: turn rows of cells into checked DataFrames. `pipeline` has the steps."""
