"""The solvers. Each takes a problem that is expected to have a solution."""
