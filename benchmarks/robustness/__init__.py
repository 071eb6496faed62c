"""Accuracy on kinks, jumps, noise and real simulators."""
