# Example 3 of Jiang and Hu: two dimensions, with the law that the paper prints.
T: 1
covariances:
  - [[1, 0], [0, 1]]
  - [[1/2, 0], [0, 1/4]]
law:
  outcomes: [[1, 1], [1, 0], [1, -1], [0, 1], [0, 0], [0, -1], [-1, 1], [-1, 0], [-1, -1]]
  probabilities:
    - [1/4, 0, 1/4, 0, 0, 0, 1/4, 0, 1/4]
    - [1/16, 1/8, 1/16, 0, 1/2, 0, 1/16, 1/8, 1/16]
terminal: exp(T) * sin(x1 + x2)
f: -y
g: [[y / 2, y / 2], [y / 2, y / 2]]
exact: exp(t) * sin(x1 + x2)
