"""The paper's results: Tables I–III as printed, and the admission figure from its authors' saved results."""

POWER_TARGETS_DB = (0.0, 2.0, 4.0, 6.0, 8.0)
ADMISSION_TARGETS_DB = (4.0, 5.0, 6.0, 7.0, 8.0, 9.0, 10.0)

# By quantity and method, one mean for each target.
PUBLISHED: dict[str, dict[str, tuple[float, ...]]] = {
    "active_rrhs": {
        "all-on": (12.0, 12.0, 12.0, 12.0, 12.0),
        "linf": (4.39, 5.43, 6.70, 8.35, 10.35),
        "reweighted": (4.74, 5.43, 6.65, 8.22, 10.13),
        "reweighted-0.5": (4.61, 5.30, 6.65, 8.22, 10.17),
        "exhaustive": (4.43, 5.30, 6.39, 8.04, 10.09),
    },
    "static_power_w": {
        "all-on": (102.0, 102.0, 102.0, 102.0, 102.0),
        "linf": (30.65, 40.52, 53.74, 69.70, 87.48),
        "reweighted": (24.57, 29.91, 40.26, 56.30, 78.04),
        "reweighted-0.5": (24.13, 29.39, 40.43, 56.30, 78.87),
        "exhaustive": (22.96, 29.65, 39.00, 54.78, 77.22),
    },
    "transmit_power_w": {
        "all-on": (4.26, 7.07, 11.74, 19.42, 32.24),
        "linf": (12.45, 16.53, 21.49, 28.20, 37.46),
        "reweighted": (11.69, 17.05, 21.94, 27.46, 37.10),
        "reweighted-0.5": (11.97, 17.36, 21.79, 27.46, 36.85),
        "exhaustive": (12.59, 16.91, 22.62, 28.33, 37.53),
    },
    "admitted": {
        "mdr": (6.242, 5.300, 4.683, 4.008, 3.158, 2.542, 2.067),
        "reweighted": (6.775, 5.967, 5.217, 4.475, 3.700, 2.992, 2.458),
        "reweighted-0.5": (6.775, 5.967, 5.217, 4.492, 3.758, 3.058, 2.500),
        "exhaustive": (6.792, 6.067, 5.342, 4.617, 3.900, 3.283, 2.683),
    },
}
PUBLISHED["network_power_w"] = {
    method: tuple(
        static + transmit for static, transmit in zip(row, PUBLISHED["transmit_power_w"][method], strict=True)
    )
    for method, row in PUBLISHED["static_power_w"].items()
}
