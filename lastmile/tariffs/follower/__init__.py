"""The follower's problem: how the operator responds to given tariffs, under M1 or M2."""
