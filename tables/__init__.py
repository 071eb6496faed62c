"""Text to cells: the lexer, the lenient reader of users' tables and data frames, and a CSV writer."""
