# The right to exchange the first asset for the second, with an uncertain correlation.
spot: [100, 100]
volatility: [[0.1, 0.2], [0.1, 0.2]]
correlation: [-0.5, 0.5]
legs:
  - {payoff: "max(S2 - S1, 0)", maturity: 1}
