"""What follows from solves: random paths of (Y, Z, K), and the G-normal distribution."""
