"""`python -m benchmarks.validate_default`: the default beside SaTScan's daily method and MBSS.

Compact and elongated outbreaks of 4 to 16 areas grow for 14 days in real counts. Their size is set
by a pilot, on other seeds, so that the permutation scan takes about 6.5 days. The default was tuned
on other streams than these. It needs FOCI_DATA.
"""

import os
from pathlib import Path

import foci

BACKGROUNDS = {
    "montgomery-ems": ("counts.csv", ["respiratory", "vomiting"]),
    "chicago-crime": ("counts.csv.gz", ["assault", "burglary"]),
}
PERMUTATION = foci.Circles(
    score="permutation", max_window=7, baseline_length=90, max_size=None, max_share=0.5
)


def published_mbss(streams):
    """Circles, a 28-day mean, three days and a constant impact; with the default's severities."""
    events = {stream: {stream: 1.5} for stream in streams} | {"all": dict.fromkeys(streams, 1.5)}
    return foci.SubsetSums(sparsity=1, baseline="mean", max_window=3, events=events)


def outbreaks(data, count, strength, seed):
    shapes = ["compact", "elongated"]
    return foci.simulate(data, count, shape=shapes, size=(4, 16), strength=strength, seed=seed)


def compare(data):
    strength = 1.0
    for seed in range(4):
        pilot = foci.evaluate(data, PERMUTATION, outbreaks(data, 80, strength, seed), locate="none")
        strength *= (pilot.summary["days"].iloc[0] / 6.5) ** 1.5
    methods = {
        "default": foci.SubsetSums(),
        "permutation scan": PERMUTATION,
        "MBSS as published": published_mbss(data.streams),
        "--method mbss": "mbss",
    }
    return foci.evaluate(data, methods, outbreaks(data, 600, strength, seed=2026))


def main():
    print("| Background | Method | Days to detect | Default is sooner by | Overlap | Its lead |")
    print("|---|---|---:|---|---:|---|")
    for name, (file, streams) in BACKGROUNDS.items():
        folder = Path(os.environ["FOCI_DATA"]) / name
        study = compare(foci.read(folder / file, folder / "locations.csv").select(streams))
        against = study.differences.query("other == 'default'").set_index(["method", "measure"])
        for method, row in study.summary.iterrows():
            earlier = leads = ""
            if method != "default":
                days = against.loc[method, "days"]
                earlier = f"{days.difference:.2f} ({days.wide_low:.2f} to {days.wide_high:.2f})"
            if (method, "overlap") in against.index:
                gap = -100 * against.loc[(method, "overlap"), ["difference", "high", "low"]]
                leads = "{:.1f} ({:.1f} to {:.1f})".format(*gap)
            overlap = "" if method == "random" else f"{row.overlap:.1%}"
            print(f"| {name} | {method} | {row.days:.2f} | {earlier} | {overlap} | {leads} |")


if __name__ == "__main__":
    main()
