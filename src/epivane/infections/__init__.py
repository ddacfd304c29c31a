"""How much is there? Wastewater levels, the infections that they imply, and their outlook."""
