"""What a study's figures show: their metrics and their panels."""

from greenran.studies.plan import Study

# The axis label and the factor.
METRICS = {
    "energy_j": ("Energy (J)", 1),
    "mean_power_w": ("Mean power (W)", 1),
    "served_share": ("Offered user time served (%)", 100),
    "outage": ("Outage among admitted users (%)", 100),
    "bits_per_joule": ("Energy efficiency (Mbit/J)", 1e-6),
    "switches": ("RRH switches in a run", 1),
}


def panels_of(study: Study) -> list[tuple[str, ...]]:
    """Each panel's values of the varied keys after the first."""
    return list(dict.fromkeys(run.point[1:] for run in study.runs))
