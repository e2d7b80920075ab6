"""Lens, board, detection, pose and target surfaces."""
