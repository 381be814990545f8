"""Cohort Markov models of disease."""
