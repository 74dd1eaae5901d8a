"""The steps of the audit, which `lastmile.workbook.audit` runs in this order.

1. `collect.py` gets the experiments out of the notebooks.
2. `repeat.py` repeats their saved runs for as long as there is time, and fills in a `tally.Tally`
   for each experiment.
3. `report.py` puts the tallies into words.
"""
