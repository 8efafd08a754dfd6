"""Generated tables and labels with known truth, which the benchmarks and the tests share."""
