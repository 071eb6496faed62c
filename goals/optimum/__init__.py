"""The best feasible design."""
