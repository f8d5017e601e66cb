# Two states that revert to 0, with an uncertain correlation, and an obstacle that binds on one
# side of a moving line. Made up as lower-obstacle.yaml is, with v a function of s = x1 + x2.
T: 1
covariances:
  - [[0.5, 0.2], [0.2, 0.4]]
  - [[0.3, -0.1], [-0.1, 0.3]]
definitions:
  s: x1 + x2
  vol: sqrt(1.5 + x1^2 / 2)
  low: sin(s)
  gap: max(s + 0.7 - t / 2, 0)
  v: low + gap^2 / 4
  curvature: 1 / 2 - low
  first: 0.5 * vol^2 + 0.4 * vol + 0.4 # the variance of s under each matrix
  second: 0.3 * vol^2 - 0.2 * vol + 0.3
drift: [-x1 / 2, -x2 / 4]
diffusion: [[vol, 0], [0, 1]]
terminal: v
lower_obstacle: low
f: gap / 4 + (x1 / 2 + x2 / 4) * (cos(s) + gap / 2) - max(first * curvature, second * curvature) / 2
exact: v
