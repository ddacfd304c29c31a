"""The vocabulary that every other package speaks: observations, places, weeks, results and errors."""
