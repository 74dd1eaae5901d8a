"""The upkeep of the benchmark libraries. `python -m benchmarks.library --help` has the commands."""
