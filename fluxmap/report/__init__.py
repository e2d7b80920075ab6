"""Plots, the printable board and the HTML report. Only this package knows matplotlib."""
