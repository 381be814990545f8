"""Projected deaths, and their comparison with those observed."""
