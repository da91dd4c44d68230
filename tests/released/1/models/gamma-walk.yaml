model: gamma-walk
format_version: 1
assets: [inflation]
shift: -0.002245626293310622
shape: 0.4892610566959329
scale: 0.010612641266913586
period: 1mo
initial: 1.0
