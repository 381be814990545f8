"""Frames and labels in, figures out. Nothing here knows a result."""
