"""Where is the risk? Automata, clusters, the UnIT score and the county regression."""
