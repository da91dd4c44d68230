# VaR and ES from a history by every method, their backtest, a forecast of volatility,
# and the risk of an option book.
title: Market risk of the S&P 500
seed: 1

history: example:sp500

var:
  window: 1000d
  levels: [0.99]

backtest:
  levels: [0.99, 0.975]
  periods: 1000

outliers: true

volatility:
  horizons: 10d
  models: [har, pdv, gjr-garch, garch-x, lasso, average]

delta_gamma: inputs/option-book.yaml
