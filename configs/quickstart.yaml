# Fit two models to twenty years of real prices, test both against them, and measure their risk.
title: GBM against LMARCH on US equities and oil
seed: 1

history:
  source: [example:sp500, example:nasdaq, example:wti]
  since: 1999  # oil goes back further, but a joint model needs all three
  until: 2018

simulation:
  paths: 100_000
  horizon: 10y
  step: 1mo

models:
  gbm:
    model: gbm
  lmarch:
    model: lmarch
    asset_class: {sp500: equity, nasdaq: equity, wti: other}

validation:
  significance: 0.01

risk:
  levels: [0.975, 0.995]
  horizons: [1mo, 1y, 10y]
  weights: {sp500: 0.6, nasdaq: 0.3, wti: 0.1}
