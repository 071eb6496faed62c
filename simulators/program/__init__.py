"""Running a user's program: a folder of its own, filled-in templates and a supervised process tree."""
