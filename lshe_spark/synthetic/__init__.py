"""Generated tables and labels with known truth, for the demo, the tests and the benchmarks."""
