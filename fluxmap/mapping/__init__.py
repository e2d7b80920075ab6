"""Frames to maps: pixels to cells, background, stacking, combining, scaling and batches."""
