"""Curve outputs against principal components with scikit-learn's Gaussian process."""
