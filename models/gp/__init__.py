"""Gaussian processes: kernels, trends, the likelihood and the posterior."""
