model: fbm
format_version: 1
assets: [level]
hurst: 0.1
volatility: 1.0
initial: 0.0
