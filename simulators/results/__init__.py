"""From what a run left to its outputs: tables, and expressions over them."""
