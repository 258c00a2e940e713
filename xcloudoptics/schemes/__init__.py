"""Published cloud optics, on plain SI arrays."""
