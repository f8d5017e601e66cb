# A calendar spread: its legs mature at different dates.
spot: 100
rate: 0.05
dividend: 0.02
volatility: [0.1, 0.4]
legs:
  - {payoff: "max(S - 90, 0)", maturity: 1}
  - {payoff: "max(S - 100, 0)", maturity: 0.5, quantity: -1}
