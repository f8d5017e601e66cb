"""The formula language: from text to array operations."""
