"""One validated series, by age and period."""
