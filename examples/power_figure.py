"""From a scenario to a figure for a paper. Run it from this folder, or cell by cell. It needs pandas."""

# %% Three controllers meet the same traffic and channels: the first five seconds of `day`.
# That is a quiet morning. For the peak, add "traffic.start_hour": 19.
import matplotlib.pyplot as plt
import pandas as pd
from zero_forcing import ZeroForcing

import greenran

keys = {"duration_s": 5}
runs = {
    "all-on": greenran.simulate("day", keys=keys, method="all-on"),
    "zero-forcing": greenran.simulate("day", keys=keys, controller=ZeroForcing()),
    "auto": greenran.simulate("day", keys=keys),
}

# %% Power means little without its service.
table = pd.DataFrame({name: run.metrics for name, run in runs.items()}).T
print(table[["mean_power_w", "served_share", "bits_per_joule"]])

# %% Power over time, in means of 0.1 s, as wide as a journal's column.
figure, axes = plt.subplots(figsize=(3.5, 2.8), layout="constrained")
for name, run in runs.items():
    power_w = pd.DataFrame(run.series).set_index("time_s").power_w.rolling(20).mean()
    axes.plot(power_w, label=f"{name}, {run.metrics['served_share']:.1%} served")
axes.set(xlabel="Time (s)", ylabel="Network power (W)", ylim=0)
axes.legend(frameon=False, fontsize=8)
figure.savefig("power.pdf")
