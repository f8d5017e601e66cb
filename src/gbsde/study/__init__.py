"""Convergence studies: cases, stored fields, errors, rates, and comparisons with published ones."""
