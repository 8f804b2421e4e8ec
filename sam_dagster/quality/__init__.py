"""Runs the expectation suites. The only package that imports Great Expectations."""
