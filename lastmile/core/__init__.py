"""What every problem shares: the way from `solve` to a result, errors, and kernels."""
