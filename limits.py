"""Sizes past which krigflow refuses at once, since exact kriging costs the cube of the points."""

MAX_INPUTS = 100
MAX_CURVE_VALUES = 100_000  # of one curve in one run
MAX_CURVE_ENTRIES = 100_000_000  # of one curve in all runs
MAX_PREDICTED_VALUES = 1_000_000_000  # in one array
MAX_OUTPUTS = 100
MAX_CHOICES = 100
MAX_LEVELS = 100_000  # ordered values of one input
MAX_FEATURES = 1_000  # numeric inputs, plus every choice of the categorical ones
MAX_POINTS = 10_000
MAX_EVALUATIONS = 100_000
MAX_WORKERS = 1_000
MAX_TABLE_ROWS = 5_000_000
MAX_TABLE_BYTES = 1024**3
MIN_POINTS = 2  # of a fit
LARGEST_OUTPUT = 1e150  # a variance is its square
