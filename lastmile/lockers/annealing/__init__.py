"""Our search for good plans: ruin and recreate with simulated annealing.

It runs on the routing engine in `lastmile.tours`, with operators that also choose lockers.

`search`
    Builds the engine's network, runs the cooling schedule, and reads the plan back.
`operators`
    The moves: remove and reinsert a few stops, or open and close lockers.
`short_cuts`
    Further moves, for a matrix in which the way by a locker can beat the direct road.
`assignment`
    Keeps track of who is in which locker, and makes room in full ones.

The engine numbers its requests from 0, without the depot: first the customers, then the lockers.
So request ``k`` is node ``k + 1`` of the instance.
"""
