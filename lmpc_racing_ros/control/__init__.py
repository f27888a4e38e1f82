"""Controllers, and the boundary to acados."""
