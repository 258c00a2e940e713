"""Gas optics and the flux solver, on plain SI arrays."""
