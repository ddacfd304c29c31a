"""Accuracy beside the papers and the hubs. Each module has a function `figures`."""
