"""The formula language: from text to a list of array operations."""
