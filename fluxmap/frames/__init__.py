"""A file in, a Frame out: sensor values, colour layout, levels and exposure."""
