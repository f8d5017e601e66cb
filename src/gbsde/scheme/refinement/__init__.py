"""Solving to a tolerance, with any engine."""
