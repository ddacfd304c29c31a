"""The forecasters: one file each, and one line in `epivane.forecast.registry`."""
