"""The formula language: text → tokens → a tree → a program of array operations."""
