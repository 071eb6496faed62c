"""A surrogate as formulas (`Program`), and the back end that writes them as a file for numpy."""
