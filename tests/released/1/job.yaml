title: A stored run
seed: 1
history: {source: example:us-market, since: 1985}
simulation: {paths: 400, horizon: 1y}
models:
  walk: {model: gbm}
risk: {levels: [0.9]}
portfolios:
  saver:
    weights: {us-market: 1}
    flows: [{amount: 0.01, every: 1mo}]
var: {methods: historical, levels: [0.9]}
backtest: {methods: normal, levels: [0.9], periods: 24}
volatility: {horizons: 3mo, models: [past, har]}
gates:
  limits: [{of: var, max: 0.5}]
