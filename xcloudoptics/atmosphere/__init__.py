"""Columns of air and the sun above them, on plain SI arrays whose last axis is vertical."""
