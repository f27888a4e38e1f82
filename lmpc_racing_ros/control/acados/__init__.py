"""The boundary to acados: finding it, compiling solvers once, and calling them cheaply."""
