"""Geometric optics: rays through a crystal, straight, refracted or spread."""
