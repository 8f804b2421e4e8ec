"""Why no matrix fits, and what would let one."""
