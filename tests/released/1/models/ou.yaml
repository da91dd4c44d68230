model: ou
format_version: 1
assets: [level]
mean: -5.0
reversion: 0.24
volatility: 0.79
initial: null
