"""Reading, writing and validating the files of hubs that follow the hubverse standard."""
