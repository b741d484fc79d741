"""What each part of the control loop buys on `day`, and what speed costs. It has no target."""

from benchmarks.rig.runs import days, line

VARIANTS = {
    "everything on": {},
    "no warm start": {"controller.warm_start": False},
    "no prediction": {"controller.prediction": False},
    "no margin": {"controller.margin": False},
    "no hysteresis": {"controller.hysteresis": False},
    "30 km/h": {"mobility.speed_kmh": 30.0},
}

if __name__ == "__main__":
    for name, keys in VARIANTS.items():
        print(line(name, *days([keys])), flush=True)
