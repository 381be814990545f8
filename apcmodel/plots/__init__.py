"""Results in, matplotlib figures out. Nothing here uses pyplot or changes its settings."""
