"""From a Dataset to named fields in SI."""
