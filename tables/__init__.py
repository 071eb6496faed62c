"""Users' tables, data frames and numbers as text: one reader for every command, and a CSV writer."""
