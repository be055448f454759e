# The whole graph at the smallest size, for CI. Its numbers mean nothing.

results: results-smoke
