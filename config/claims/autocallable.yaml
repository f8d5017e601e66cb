# Each year it pays a coupon of 7, with any that were missed, if the price is at least 80.
# From 100 up it is then called at par. At maturity, a price below 60 is paid in place of par.
spot: 100
rate: 0.03
volatility: [0.2, 0.3]
legs:
  - maturity: 3y
    path: {missed: 0}
    events:
      - at: {every: 1y}
        pay: 7 * (missed + 1) * (S >= 80)
        set: {missed: "where(S >= 80, 0, missed + 1)"}
      - {at: {every: 1y}, pay: 100 * (S >= 100), end_if: S >= 100}
    payoff: where(S >= 60, 100, S)
