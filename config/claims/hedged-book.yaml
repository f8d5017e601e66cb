# A book from a spreadsheet, hedged from a chain of listed options. All data are made up.
valuation_date: 2027-01-04
spot: 100
rate: 0.03
volatility: [15%, 30%]
positions: book.csv
quotes: chain.csv
