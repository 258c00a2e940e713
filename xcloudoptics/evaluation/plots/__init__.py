"""Figures of a comparison, and those of Hong et al. (2009). They need the extra `plots`."""
