"""Idealised and retrieved clouds, as in Hong et al. (2009)."""
