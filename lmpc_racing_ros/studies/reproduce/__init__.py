"""The experiments of Zhao et al. (arXiv 2508.01103, section VI), flown in simulation."""
