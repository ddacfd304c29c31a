"""Speed and memory beside peers. Each module has a function `figures`."""
