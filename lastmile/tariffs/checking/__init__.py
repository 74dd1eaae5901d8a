"""The parts of the checker. They work from the tables, and share no code with the solvers."""
