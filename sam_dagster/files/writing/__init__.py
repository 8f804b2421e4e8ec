"""Matrices and tables as files, each replaced in one step."""
