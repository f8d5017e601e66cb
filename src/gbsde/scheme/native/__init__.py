"""Compiling kernels and caching their machine code, for any engine."""

# Points are swept LANES at a time, as one vector: a node's sum then stays in registers, and a
# layer of the lattice in the first cache. Plain loops over the lanes are over twice as slow.
LANES = 16
