"""Anybody's own table: long, or a matrix either way round, on one sheet or several."""
