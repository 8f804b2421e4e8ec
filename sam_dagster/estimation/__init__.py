"""Estimation: the problem, its objectives, the solvers and the diagnosis."""
