"""Questions put to a finished model: validation, sensitivity, propagation, and the goals."""
