"""A quicker search for the plain capacitated vehicle routing problem (CVRP).

The method is that of the general engine: ruin and recreate under simulated annealing, after SISR
(Christiaens and Vanden Berghe, 2020). With one depot, one capacity and no times, a route can be a
short array and a length can be a 32-bit integer, so an iteration takes a fraction of the time.

`scope` says which problems qualify, and `solving` is the whole method. `state` has the data, `ruin`
and `insertion` have the moves, `annealing` has the loop, and `search` drives the loop from Python.

Here node 0 is the depot, and the customers are the nodes from 1 on. A load is a share of the
capacity, so a route is overloaded if its load is more than 1.
"""
