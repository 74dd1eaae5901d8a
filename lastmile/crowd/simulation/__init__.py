"""The simulator, which plays one day under any policy.

`simulator.simulate` has the main loop. It shows the policy a `situation.Situation`, which holds the
`city.City` and the `forecast.Forecast`, but no request that has yet to be revealed. Each vehicle
is moved by a `vehicle.SimulatedVehicle`. Two rules for crowd drivers come before any policy:
`dispatch` by distance, and `handovers` to vans.
"""
