"""Calling a user's Python function in a worker process, which is run and supervised as a program is."""
