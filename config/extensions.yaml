# The general equation, one feature at a time. Every problem has an exact solution, and beyond the
# paper's three, one in which the maximum over scenarios matters. Where a study gives an order, no
# theorem does: it is the order that the method has for smooth data.
name: extensions
title: The general equation, on both engines
studies:
  # The paper's exact solutions.
  - name: example1-lattice
    title: Example 1 (θ-scheme)
    problem: problems/example1.yaml
    N: [16, 64, 256, 1024, 4096]
    grid: {window: 2}
    figures: [work]
    versus: example1
  - &implicit
    name: example1
    title: Example 1 (implicit)
    problem: problems/example1.yaml
    engine: implicit
    N: [64, 128, 256, 512, 1024]
    grid: {window: 2}
    order: 2
    figures: [by-theta]
  - {<<: *implicit, name: example2, title: Example 2 (implicit), problem: problems/example2.yaml}
  - &plane
    <<: *implicit
    name: example3
    title: Example 3 (implicit)
    problem: problems/example3.yaml
    N: [8, 16, 32, 64]
    grid: {window: 1}

  # What both engines solve.
  - &feature
    <<: *implicit
    name: z-in-f
    title: Z in f (implicit)
    problem: problems/z-in-f.yaml
    figures: [worst-case]
  - &lattice
    name: z-in-f-lattice
    title: Z in f (θ-scheme)
    problem: problems/z-in-f.yaml
    N: [16, 64, 256, 1024, 4096]
    grid: {window: 2}
    order: 1
    figures: [work]
    versus: z-in-f
  - <<: *feature
    name: z-in-g
    title: Z in g (implicit)
    problem: problems/z-in-g.yaml
  - <<: *lattice
    name: z-in-g-lattice
    title: Z in g (θ-scheme)
    problem: problems/z-in-g.yaml
    versus: z-in-g
  - <<: *feature
    name: lower-obstacle
    title: A lower obstacle (implicit)
    problem: problems/lower-obstacle.yaml
  - <<: *lattice
    name: lower-obstacle-lattice
    title: A lower obstacle (θ-scheme)
    problem: problems/lower-obstacle.yaml
    versus: lower-obstacle
  - <<: *feature
    name: upper-obstacle
    title: An upper obstacle (implicit)
    problem: problems/upper-obstacle.yaml
  - <<: *lattice
    name: upper-obstacle-lattice
    title: An upper obstacle (θ-scheme)
    problem: problems/upper-obstacle.yaml
    versus: upper-obstacle
  - <<: *feature
    name: payments
    title: A payment (implicit)
    problem: problems/payments.yaml
  - <<: *lattice
    name: payments-lattice
    title: A payment (θ-scheme)
    problem: problems/payments.yaml
    versus: payments

  # What only the implicit engine solves.
  - <<: *feature
    name: forward
    title: Drift and diffusion (implicit)
    problem: problems/forward.yaml
  - <<: *feature
    name: h
    title: The drift h (implicit)
    problem: problems/h.yaml
  - <<: *feature
    name: domain
    title: A boundary (implicit)
    problem: problems/domain.yaml
  - <<: *feature
    name: band
    title: A band in t and x (implicit)
    problem: problems/band.yaml
  - <<: *plane
    name: obstacle2d
    title: Two states and an obstacle (implicit)
    problem: problems/obstacle2d.yaml
    figures: [by-theta, worst-case]
