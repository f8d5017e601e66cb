"""The prices of a claim on two assets."""
