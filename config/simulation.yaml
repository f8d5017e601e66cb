# The engine that simulates: its error and time from 2 to 50 dimensions, and how it agrees with the
# two mesh engines where they overlap. The known prices are from independent finite differences in
# one dimension, to which each of these claims reduces.
name: simulation
title: Simulation in up to fifty dimensions
studies:
  - name: dimensions
    title: The cubic in d dimensions
    problem: problems/cubic-sum.yaml
    engine: simulation
    parameters: {d: [2, 5, 10, 20, 50]}
    N: 256
    columns: [Y0, seconds]
    figures: [scaling, field]
  - &overlap
    name: plane
    title: The cubic in the plane (simulation)
    problem: problems/cubic-sum.yaml
    engine: simulation
    N: [8, 16, 32]
    columns: [Y0, seconds]
    figures: [worst-case]
    versus: [plane-lattice, plane-implicit]
  - <<: *overlap
    name: plane-lattice
    title: The cubic in the plane (θ-scheme)
    engine: lattice
    figures: []
    versus: [plane, plane-implicit]
  - <<: *overlap
    name: plane-implicit
    title: The cubic in the plane (implicit)
    engine: implicit
    figures: []
    versus: [plane, plane-lattice]
claims:
  - name: geometric-spread
    title: A spread on the geometric mean of ten assets
    claim: claims/geometric-spread.yaml
    known_lower: 8.068
    known_upper: 10.601
    known_tol: 0.001
  - name: worst-of
    title: An autocallable on the worst of three
    claim: claims/worst-of-autocallable.yaml
  - &autocallable
    name: autocallable
    title: An autocallable on one asset (mesh)
    claim: claims/autocallable.yaml
    known_lower: 94.4751
    known_upper: 102.8045
    known_tol: 2e-4
  - <<: *autocallable
    name: autocallable-simulated
    title: An autocallable on one asset (simulation)
    engine: simulation
