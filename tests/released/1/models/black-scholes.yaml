model: black-scholes
format_version: 1
assets: [equity]
drift: 0.05
volatility: [0.2]
autocorrelation: 0.0
initial: 1.0
