# A made-up portfolio on three underlyings. Each is one job, and the report has their total.
name: portfolio
title: A portfolio of listed options
portfolios:
  - name: desk
    title: the desk's book
    positions: portfolios/positions.csv
    markets: portfolios/markets.csv
    valuation_date: 2027-01-04
    rate: {3m: 0.04, 1y: 0.037}
    default_exercise: american
    default_multiplier: 100
