"""Exceptions and the statistical tests on them, on arrays."""

SIGNIFICANCE = 0.05  # a test passes with this p-value or more
