"""Look up new records in a table that was counted, which is called the register."""
