"""What a count delivers: the result, its tables, its report, and the files that hold them."""
