"""Comparison with observations, reanalysis or another run: statistics, plots and a report."""
