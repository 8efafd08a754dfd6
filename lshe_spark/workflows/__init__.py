"""Layer 3: the pipeline, written once against the engines' seam."""
