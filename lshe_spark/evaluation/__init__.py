"""`lshe evaluate`: the paper's experiments, on any table whose true entities are known."""
