"""A SAM in the forms that other programs take."""
