"""The one translation from a claim, on any number of assets, to a System."""
