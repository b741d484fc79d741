"""Turn traces into a page, a table of time series, and figures.

A trace is read once, as a stream: `steps` gives each report its power, service and latency, and `reading`
folds them into a `Run` of fixed size. `findings` words a run and `charts` describes its plots, which
`page` hands to a browser and `figures` to matplotlib.
"""
