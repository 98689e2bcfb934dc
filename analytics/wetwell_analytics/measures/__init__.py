"""From readings to figures: `observe` cuts readings into slices, `tabulate` turns slices into runs and hours."""
