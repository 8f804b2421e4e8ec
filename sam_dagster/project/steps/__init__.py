"""What each asset computes."""
