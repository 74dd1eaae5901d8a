"""Files and encodings: get rows of cells out of CSV files, Excel workbooks and DataFrames."""
