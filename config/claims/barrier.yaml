# A call that ends, worthless, once the asset reaches 125.
spot: 100
rate: 0.03
volatility: [0.1, 0.2]
legs:
  - {payoff: "max(S - 100, 0)", maturity: 1, knock_out: {above: 125}}
