"""Deterministic quadrature. Only this package imports NumPy and SciPy."""
