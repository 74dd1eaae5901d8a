"""What the paper's MH and ILS build on. The two algorithms themselves are in `heuristics`.

`initial`
    Finds the initial solution, and runs an algorithm from it.
`subproblems`
    Solves the model with most customers' destinations fixed.
`budget`
    Shares the caller's time or iterations between those solves.
"""
