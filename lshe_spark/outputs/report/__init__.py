"""report.html, which is made from the result alone."""
