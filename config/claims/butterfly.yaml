# A 90/100/110 butterfly, the usual test case for uncertain volatility.
spot: 100
rate: 0.1
volatility: [0.15, 0.25]
legs:
  - {payoff: "max(S - 90, 0)", maturity: 0.25}
  - {payoff: "max(S - 100, 0)", maturity: 0.25, quantity: -2}
  - {payoff: "max(S - 110, 0)", maturity: 0.25}
