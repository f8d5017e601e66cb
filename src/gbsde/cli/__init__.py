"""The `gbsde` command."""
