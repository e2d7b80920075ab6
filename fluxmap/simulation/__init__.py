"""Rendered photos with known answers. Shares no optics with the code that it tests."""
