"""Compare methods on instances: the runs, and the table and figure that report them."""
