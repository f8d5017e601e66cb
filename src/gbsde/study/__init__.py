"""Convergence studies: cases, stored fields, errors, rates, and the comparison with print."""
