"""Whether error bars, error estimates and verdicts tell the truth on awkward designs and outputs."""
