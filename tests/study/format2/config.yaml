# The release at commit 7bdf224 made the files beside this config from it. Never rewrite them.
name: small
studies:
  - {name: first, problem: problems/example1.yaml, N: [2, 4], grid: {window: 1}, figures: by-theta}
  - {name: forward, problem: problems/forward.yaml, engine: implicit, N: 4, figures: by-theta}
claims:
  - {name: spread, claim: claims/call-spread.yaml, tol: 1e-1}
