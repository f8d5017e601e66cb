"""The paper's θ-scheme, on a recombining lattice."""
