"""Runs to the best feasible design, beside egobox and Optuna."""
