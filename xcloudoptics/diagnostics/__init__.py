"""One module for each accessor method, and what they share."""
