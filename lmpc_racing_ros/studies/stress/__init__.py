"""Random drones on random tracks, with and without faults, judged on their true paths."""
