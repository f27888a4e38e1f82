"""The benchmark, the stress tests, the tables of results and the paper's experiments."""
