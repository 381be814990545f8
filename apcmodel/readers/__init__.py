"""Files in, tidy frame out: one module for each layout."""
