"""Answers from a model: validation, sensitivity and the report."""
