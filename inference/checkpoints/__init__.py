"""What lets a run go on after an interruption: pieces of chains, finished windows, and the run's description."""
