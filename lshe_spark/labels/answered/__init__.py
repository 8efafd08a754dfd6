"""Read answered sheets of pairs and of cards, and tell which of their answers still hold."""
