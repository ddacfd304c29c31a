"""What if? A transmission model, its calibration for each state, and vaccination scenarios projected from it."""
