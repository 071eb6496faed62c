"""Reading a run's outputs from what it left: logs, JSON, patterns, tables and expressions over them."""
