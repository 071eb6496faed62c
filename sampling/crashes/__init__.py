"""Where the simulator is likely to give no result, as learned from the runs that gave none."""
