"""Compiling kernels and caching their machine code, for any engine."""
