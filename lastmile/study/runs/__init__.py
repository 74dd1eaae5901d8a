"""Saved runs: computing an experiment, storing its runs, and finding them again.

An *experiment* is a function that returns a dict of measurements, and a *run* is one call of it.
Start with `sweep.py`, which calls the other modules in this order:

1. `keys.py` gives each run a key, which is a digest of all that the run depends on.
2. `storage.py` reads the saved runs from a CSV file.
3. `matching.py` finds the saved run for each key.
4. `workers.py` chooses the processes for the runs that are missing.
5. `compute.py` computes those runs, and saves each one as soon as it ends.

`saved_experiment.py` repeats saved runs, to test whether today's code still gives them.
"""
