"""Where a result is stored: the --out folder, the model file and Spark's catalog."""
