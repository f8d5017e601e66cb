# A function of x1 - x2 alone is a problem in one dimension. Here the variance of x1 - x2 lies in
# [1/4, 1], so Y_0 is that of cubic.yaml.
T: 1
covariances:
  - [[0.5, 0.3], [0.3, 0.35]]
  - [[0.4, -0.15], [-0.15, 0.3]]
terminal: (x1 - x2)^3
exact_y0: 0.49937869664
