"""Reports, replays, bounds, benchmarks and studies."""
