"""Layer 1: pure functions over Arrow and NumPy batches. No Spark, no files, no printing."""
