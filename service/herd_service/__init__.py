"""The HTTP service, and the simulated world that its live page and the simulator share.

`wire` is its JSON, `workers` its processes and `web` its routes. `live` runs the page's scenarios,
on `simulation`, `scenarios` and `herds`.
"""
