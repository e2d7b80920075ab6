"""The flux map, its file, exports and other programs' maps. Knows nothing of cameras."""
