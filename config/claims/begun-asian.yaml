# A call spread 95/105 on the mean of four quarterly fixings, of which two are past.
# Events before today are left out, so the start holds their fixings, which are made up.
valuation_date: 2027-08-16
spot: 103
rate: 0.03
volatility: [0.15, 0.3]
legs:
  - maturity: 2027-12-31
    path: {total: 96.4 + 101.2}
    events:
      - at: [2027-03-31, 2027-06-30, 2027-09-30, 2027-12-31]
        set: {total: total + S}
    payoff: clip(total / 4 - 95, 0, 10)
