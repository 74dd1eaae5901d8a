"""Saved runs: computing an experiment, storing its runs, and finding them again."""
