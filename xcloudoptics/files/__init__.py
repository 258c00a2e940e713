"""Opening model output and writing results."""
