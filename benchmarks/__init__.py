"""The targets of our default methods. Each `bench_NN_name.py` has a `targets()`."""
