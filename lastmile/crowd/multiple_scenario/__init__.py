"""Our default policy, after the multiple-scenario approach of Bent and Van Hentenryck (2004).

`policy` has the decisions, and `budget` shares the day's iterations among them. `scenarios` keeps a
plan for each sampled future, and ranks the plans by consensus. `fleet_reduction` finds vans to do
without, and `waiting` turns the chosen plan into routes that wait and relocate.
"""
