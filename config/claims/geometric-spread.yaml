# A call spread on the geometric mean of ten assets. That mean is itself lognormal, with a variance
# that depends on all ten volatilities.
spot: [100, 100, 100, 100, 100, 100, 100, 100, 100, 100]
volatility: [0.1, 0.2]
correlation: 0.5
legs:
  - {payoff: "clip(exp(mean(log(S))) - 90, 0, 20)", maturity: 1}
