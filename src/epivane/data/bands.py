"""The central intervals that results carry, as in `level_lower95`."""

BANDS = {"lower95": 0.025, "lower50": 0.25, "upper50": 0.75, "upper95": 0.975}
"""Each bound's suffix, and its quantile."""

VALUE_BANDS = tuple(f"value_{bound}" for bound in BANDS)

Z95 = 1.959964
"""Standard deviations from a normal distribution's mean to its 95% bounds."""
