"""From an export of donations to incidence and risk."""
