"""Our branch, cut and price, which proves a plan optimal.

The master problem has a variable for each route, and there are too many routes to list. So each
node of the branch-and-bound tree is solved by column generation, and tightened by cuts.

`tree`
    The main loop: generate columns, add cuts, branch. Start reading here.
`master`
    The linear program over the routes that have been generated.
`pricing`, `labels`
    Find routes of negative reduced cost, with a labelling algorithm.
`cuts`
    What a cut is, and which families are separated. **Its docstring says how to add one.**
`subset_row`
    The separation of subset-row cuts.
`branching`
    The ways to split a node of the tree.
`graph`
    The arcs and time windows that a route must keep to.

These modules number only the nodes that a subproblem may visit: the depot is 0, then come the
homes, and then the lockers. `Master.nodes` gives the instance's node for each.
"""
