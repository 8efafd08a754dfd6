"""Layer 2: the movement of data, and nothing else."""
