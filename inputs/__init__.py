"""Variables, the space that they span, and its constraints."""
