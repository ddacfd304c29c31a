"""What comes next? Forecasters, backtests and scores."""
