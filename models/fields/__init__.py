"""Curve outputs: a reduced basis, with a model of each weight."""
