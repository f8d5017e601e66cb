# A spread of American puts. Each side may exercise the put that it holds.
spot: 100
rate: 0.05
volatility: [0.15, 0.3]
legs:
  - {payoff: "max(105 - S, 0)", maturity: 6m, exercise: american}
  - {payoff: "max(95 - S, 0)", maturity: 6m, exercise: american, quantity: -1}
