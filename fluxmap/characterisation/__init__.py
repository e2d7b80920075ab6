"""Photos to knowledge of a camera or a target: lens, linearity, vignetting and reflectance."""
