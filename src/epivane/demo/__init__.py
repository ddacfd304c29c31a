"""A simulated country whose true parameters are known."""
