"""The steps that the algorithms in `lastmile.carriers.heuristics` are written with.

`ordering` sorts the items, `loading` chooses and fills bins, and `improvement` has the
post-optimisation and the swaps. `parallel` shares time and cores between several searches.
"""
