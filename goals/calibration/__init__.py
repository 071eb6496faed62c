"""The posterior of inputs, given measurements of outputs."""
