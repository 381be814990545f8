"""The Poisson age-period-cohort fit."""
