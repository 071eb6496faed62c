"""Outputs made of smooth pieces: the largest or smallest of several, or one on each side of a jump."""
