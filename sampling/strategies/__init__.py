"""The strategies that choose the next points, a file for each."""
