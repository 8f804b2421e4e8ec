"""What a SAM says: audit, structure, multipliers, paths and uncertainty."""
