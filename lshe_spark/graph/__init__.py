"""The graph of scored pairs, its connected components, and the forest of merges within them."""
