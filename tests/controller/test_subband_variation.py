import numpy as np

from benchmarks.rig.reports import fading, sample_report
from greenran.attach.embedded import Controller


def test_variation_within_a_subband_is_not_amplified_like_noise():
    """Samples without noise get large taps, which would multiply `channel_error` until users are refused."""
    random, controller, admitted = np.random.default_rng(0), Controller(), []
    paths, doppler_hz = fading(random, 3, 4, 6, 8) / np.sqrt(8), random.uniform(-10, 10, (4, 6, 8))
    for seq in range(40):
        report = sample_report(seq) | {"channel_error": np.full((4, 3), 0.05), "apply_delay_s": 0.005}
        report["channel"] = (paths * np.exp(2j * np.pi * doppler_hz * report["time_s"])).sum(axis=-1)
        admitted.append(len(controller.step(report)["admitted"]))
    assert admitted[10:] == [4] * 30
