"""How it is solved: grid, lattice, θ-step, and refinement to a tolerance."""
