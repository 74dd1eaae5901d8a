"""The parts of our method, which decomposes the follower's problem into independent blocks."""
