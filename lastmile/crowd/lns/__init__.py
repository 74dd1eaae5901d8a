"""The parts of the paper's large neighbourhood search (LNS), whose loop is in `crowd.heuristics`.

`removals` and `repairs` have the operators, and `roulette` selects among them. `routed` and
`insertion_costs` hold the data that keep the operators quick. `runner` has the cooling schedule and
the time budget. To add a removal operator, follow the steps at the top of `removals`.
"""
