"""Points and results that pass between a campaign and the outside: ask, tell, and whole tables."""
