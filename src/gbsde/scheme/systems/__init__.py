"""Solving the System of a claim: the choice of coordinates, scenarios, engine and mesh."""
