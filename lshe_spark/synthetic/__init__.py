"""Generated people for the demo, and labels for any table whose true entities are known."""
