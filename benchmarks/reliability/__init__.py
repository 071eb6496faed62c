"""The probability of failure and calibration, against their true values."""
