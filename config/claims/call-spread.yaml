spot: 100
volatility: [0.1, 0.2]
legs:
  - {payoff: "max(S - 90, 0)", maturity: 1}
  - {payoff: "max(S - 110, 0)", maturity: 1, quantity: -1}
