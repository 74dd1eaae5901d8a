"""Save tables as CSV files or as an Excel workbook."""
