"""Kriging with a nugget and a trend chosen by backward elimination (Martin)."""
