"""From a grid of cells to a labelled table."""
