"""The probability of failure, worked out in the space of the inputs' normal scores S."""
