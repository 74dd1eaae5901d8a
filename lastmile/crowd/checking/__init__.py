"""The inner parts of the checker, which import nothing of the simulator or of a policy.

`day` looks up the instance's tables, and `roads` its distances. `routes` replays each vehicle's
stops, and `dispatch` checks the rule of the nearest driver.
"""
