"""Accounts, selectors, formulas and the matrix: what every other package builds on."""
