"""The number of carriers, from prevalence and population."""
