"""The result of a count: its type, its parts, and how they are filled in."""
