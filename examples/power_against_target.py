"""Network power against the SINR target, over 50 drops: see power/plots/network_power_w.pdf."""

import numpy as np

import greenran


def zero_forcing(network, users, channel):  # from the four RRHs with the most gain, of two antennas each
    gain = (abs(channel) ** 2).sum(0).reshape(-1, 2).sum(1)
    on = (gain >= np.sort(gain)[-4]).repeat(2)
    return (np.linalg.pinv(channel * on) * np.sqrt(10 ** (users.sinr_db / 10) * users.noise_w)).T


methods = {"Reweighted": "reweighted", "Auto": "auto", "Zero-forcing": zero_forcing}
targets = {"users.sinr_db": [0, 4, 8, 12]}
print(greenran.study(vary=targets, methods=methods, drops=50, groups=range(6), out="power", overwrite=True))
