"""Linearity, falloff, vignetting, filters and target reflectance."""
