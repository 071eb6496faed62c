"""Regularised radial basis functions (Ji and Kim)."""
