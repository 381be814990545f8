"""Published studies, recomputed from the files that the user gives."""
