"""The definition of a campaign: its keys, their validation, and what may change."""
