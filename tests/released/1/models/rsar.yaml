model: rsar
format_version: 1
assets: [inflation]
means: [0.002, 0.006]
persistence: [0.45, 0.6]
volatilities: [0.0025, 0.004]
transition:
- [0.95, 0.05]
- [0.1, 0.9]
period: 1mo
initial_return: 0.0
initial: 1.0
