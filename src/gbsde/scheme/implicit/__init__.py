"""Implicit monotone finite differences, for the general equation in one and two dimensions."""
