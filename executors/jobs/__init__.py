"""One queue job for each evaluation."""
