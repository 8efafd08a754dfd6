"""Files in and out: records, labels, models and results."""
