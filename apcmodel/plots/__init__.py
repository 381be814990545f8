"""Frames and labels in, charts out. Only colour scales and surfaces need matplotlib."""
