"""Errors, files, time limits and compiled kernels. It imports nothing else of the package."""
