"""Network power against the SINR target for three methods, averaged over urban macro drops."""

import matplotlib.pyplot as plt
import numpy as np

import greenran

targets_db, methods, seeds = [0, 4, 8, 12], ["all-on", "reweighted", "auto"], range(8)
power_w = np.zeros((len(seeds), len(targets_db), len(methods)))
for seed, target, method in np.ndindex(power_w.shape):
    keys = {"channel.model": "uma", "users.sinr_db": targets_db[target]}
    network, users, channel = greenran.draw("day", seed, groups=[0, 0, 1, 1, 2, 2], keys=keys)
    decision = greenran.solve(network, users, channel, method=methods[method])
    power_w[seed, target, method] = decision.network_power_w if decision.admitted.all() else np.nan
mean_w = power_w[np.isfinite(power_w).all(axis=(1, 2))].mean(axis=0)  # of drops that all methods can serve

plt.plot(targets_db, mean_w, marker="o", label=methods)
plt.gca().set(xlabel="SINR target (dB)", ylabel="Network power (W)", ylim=0)
plt.legend()
plt.savefig("power_against_target.pdf")
