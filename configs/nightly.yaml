# An unattended run with gates. Try it for two dates, and open the second report:
#   distsig run configs/nightly.yaml --as-of 2018-12-18
#   distsig run configs/nightly.yaml --as-of 2018-12-21
title: Overnight market risk
seed: 1

history: [example:sp500, example:nasdaq]

simulation: {paths: 50_000, horizon: 60d, step: 1d}
models:
  GJR-GARCH: {model: gjr-garch, start: history}
  random walk: {model: gbm}

# Scenarios that start from tonight's volatility are not meant to resemble the whole history.
validation: false

risk:
  levels: [0.99]
  horizons: [10d, 1d]
  weights: &book {sp500: 0.7, nasdaq: 0.3}

backtest:
  methods: [historical, fhs]
  weights: *book

gates:
  max_age: 1d
  backtest: red
  limits:
    - {model: GJR-GARCH, asset: portfolio, horizon: 10d, max: 0.15}
