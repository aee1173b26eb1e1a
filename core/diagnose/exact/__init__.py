"""Arithmetic on the scene as written: float64 depths, bounds on their rounding, projections and resolution."""
