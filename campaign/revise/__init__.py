"""Changing a campaign that has runs: a new definition, a changed simulator, exclusions and reruns."""
