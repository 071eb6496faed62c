"""Short digests of what a simulator is made of, so that a change to it is noticed."""
