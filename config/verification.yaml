# What the paper's examples leave untested: they all have K = 0 and constant coefficients.
name: verification
title: Known answers, random coefficients, and the choice of settings
studies:
  # Problems where the maximum over scenarios matters. No theorem gives these orders.
  - &known
    name: convex
    title: A convex terminal value
    problem: problems/convex.yaml
    N: [64, 256, 1024, 4096]
    grid: {window: 2}
    order: 1
    figures: [by-theta]
  - {<<: *known, name: concave, title: A concave terminal value, problem: problems/concave.yaml}
  - <<: *known
    name: cubic
    title: A cubic terminal value
    problem: problems/cubic.yaml
    figures: [by-theta, worst-case, paths]
  - <<: *known
    name: digital
    title: A jump
    problem: problems/digital.yaml
    order: 1/2
    figures: [by-theta, worst-case]
  - <<: *known
    name: periodic
    title: Periodic switching
    problem: problems/periodic.yaml
    grid: {window: 6}
    figures: [by-theta, worst-case, field]
  - <<: *known
    name: ridge
    title: A ridge function in two dimensions
    problem: problems/ridge.yaml
    N: [16, 32, 64, 128, 256]
    grid: {window: 1}
    figures: [by-theta, worst-case]

  # Random a and b, which the paper does not run. Its theorem gives them order 1/2, but not with
  # an f that depends on x, as these need for an exact solution.
  - name: random1d
    title: Random coefficients in one dimension
    problem: problems/random1d.yaml
    theta: [[0, 0], [0.5, 0.5], [1, 1]]
    M: [1, 4]
    N: [16, 32, 64, 128, 256]
    grid: {window: 2}
    order: 1/2
    figures: [by-theta, field, worst-case]
  - name: random2d
    title: Random coefficients in two dimensions
    problem: problems/random2d.yaml
    theta: [[0, 0], [1, 1]]
    M: [1, 2]
    N: [8, 16, 32, 64]
    grid: {window: 1.5, width: 4}
    order: 1/2
    figures: [by-theta, field, worst-case]

  # Which θ and M to use.
  - name: settings
    title: Example 1 by θ and M
    problem: problems/example1.yaml
    theta: [[0, 0], [0.5, 0], [0.5, 0.5], [1, 1]]
    M: [1, 2, 5, 10, 20]
    N: [8, 32, 128]
    grid: {dx: 0.03, window: 2, width: 4}
    figures: [by-substeps, work]

  # A scheme in a file of its own, beside the θ-scheme whose implicit equation it does without.
  - &two-step
    name: two-step
    title: A two-step scheme on Example 2
    problem: problems/example2.yaml
    engine: schemes/two_step.py:two_step
    theta: [[0.5, 0], [1, 1]]
    N: [16, 32, 64, 128, 256]
    order: 1
    figures: [by-norm]
    versus: one-step
  - <<: *two-step
    name: one-step
    title: The θ-scheme on Example 2
    engine: lattice
    figures: []
    versus: null

  # The order in space of the cubic splines.
  - name: spacing
    title: Example 2 by the spacing
    problem: problems/example2.yaml
    M: 20
    N: 8
    grid: {dx: [0.8, 0.4, 0.2, 0.1, 0.05], window: 1.6}
    figures: [by-dx]
