# Release 0.1.0 (commit 27302d2) made the files beside this config from it. Never rewrite them.
name: small
studies:
  - {name: first, problem: problems/example1.yaml, N: [2, 4], grid: {window: 1}, figures: by-theta}
  - {name: plane, problem: problems/example3.yaml, N: 2, grid: {dx: 0.5}, figures: by-theta}
  - {name: finer, problem: workflow/template/problems/equation.yaml, N: 2, reference_tol: 1e-2, figures: by-theta}
claims:
  - {name: spread, claim: claims/call-spread.yaml, tol: 1e-1}
