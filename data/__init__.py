"""Runs and their results: `Dataset`, and the types of output."""
