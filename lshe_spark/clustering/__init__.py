"""From the forest to match probabilities, the best clustering, and each record's predicted share of an entity."""
