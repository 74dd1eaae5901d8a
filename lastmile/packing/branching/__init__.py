"""Branch and price: a search tree over the master problem, which proves packings optimal.

The master's bound is weak only because it may take a share of a bin or of an item. Once those are
whole, its patterns can nearly always be made whole at no cost. So the tree branches on bins and
items, and never on patterns.

- `counts` lists what can be branched on, and `pseudocosts` learns which of those counts pay.
- `node_master` is the master problem with the limits of one node.
- `plunge` turns a solution with whole counts into a packing.
- `tree` is the search.
"""
