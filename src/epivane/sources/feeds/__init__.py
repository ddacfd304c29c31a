"""The public feeds: the only code that uses the network."""
