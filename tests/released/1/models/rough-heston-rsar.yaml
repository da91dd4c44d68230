model: rough-heston-rsar
format_version: 1
assets: [equity, inflation]
equity:
  assets: [equity]
  drift: 0.0
  initial_variance: 0.05
  long_run_variance: 0.16666666666666669
  reversion: 0.3
  vol_of_vol: 0.3
  correlation: -0.7
  initial: 1.0
  hurst: 0.1
inflation:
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
correlation: 0.5
