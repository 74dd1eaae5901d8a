"""Tools for the workbook as a whole: the notebook runner, the audit, the book and downloads."""
