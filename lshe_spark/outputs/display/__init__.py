"""How a result is shown: in the terminal, in a notebook, and in charts."""
