"""Neill, Moore and Cooper (2006), table 1: the Bayesian against the frequentist spatial scan."""

from collections.abc import Iterator

import numpy as np

import foci
from benchmarks.papers import backgrounds, layout
from foci.study import metrics

OUTBREAKS = 100
PRIOR = 0.01  # the paper gives none; only the "max" scores depend on it
SIZES = (1, 5)
COLUMNS = ("Frequentist", "Bayes max", "BBayes max", "Bayes tot", "BBayes tot")

_SEARCH = {"baseline": "mean", "baseline_length": 28, "max_window": 1}
_SEARCH |= {"grid": (16, 16), "max_size": 8}
_BAYES = {**_SEARCH, "impacts": np.linspace(1, 3, 11), "prior": PRIOR, "history": 56}

# The outbreak, our settings for it, and the paper's days to detect in the order of COLUMNS.
EMERGENCY = [
    ("FLOO(4, 14)", ("floo", 4, 14), (1.859, 1.740, 1.683, 1.882, 1.840)),
    ("FLOO(2, 20)", ("floo", 2, 20), (3.324, 2.875, 2.848, 3.195, 3.180)),
    ("FLOO(1, 20)", ("floo", 1, 20), (6.122, 5.043, 4.984, 5.777, 5.672)),
    ("Large release", ("plume", 800, 14), (1.733, 1.600, 1.600, 1.633, 1.617)),
    ("Small release", ("plume", 100, 14), (3.925, 3.755, 3.698, 3.811, 3.792)),
]
SALES = [
    ("Noisy, FLOO(40, 14)", ("floo", 4, 14), (3.582, 5.455, 5.164, 3.475, 4.380)),
    ("Noisy, FLOO(25, 20)", ("floo", 2.5, 20), (5.393, 7.588, 7.035, 5.195, 6.929)),
]


def tables() -> Iterator[str]:
    emergency = {
        place: backgrounds.two_streams(place).select("cough") for place in backgrounds.PLACES[:2]
    }
    noisy = {"Chicago": backgrounds.real("Chicago").select("battery")}
    rows = []
    for cases, places in [(EMERGENCY, emergency), (SALES, noisy)]:
        for seed, (name, settings, paper) in enumerate(cases):
            figures = (f"{days:.2f}" for days in paper)
            rows.append((name, "The paper", *figures, f"{paper[3] - paper[0]:+.2f}", ""))
            rows += [(name, place, *_row(data, *settings, seed)) for place, data in places.items()]
    headings = ["Outbreak", "Data", *COLUMNS, "Bayes tot - frequentist", "Wide interval"]
    yield layout.table("Days to detect (table 1):", headings, rows)


def _row(data: foci.Counts, model: str, severity: float, duration: int, seed: int) -> list[str]:
    methods = {
        "Frequentist": foci.Rectangles(
            **_SEARCH, score="expectation", conditional=True, replicates=0
        )
    }
    for name, blind in {"Bayes": False, "BBayes": True}.items():
        methods[f"{name} max"] = foci.BayesRectangles(**_BAYES, blind=blind, score="max")
        methods[f"{name} tot"] = foci.BayesRectangles(**_BAYES, blind=blind, score="total")
    where = {"shape": "compact", "size": SIZES} if model == "floo" else {}
    outbreaks = foci.simulate(
        data,
        OUTBREAKS,
        model=model,
        severity=severity,
        duration=duration,
        start=data.periods.start(91),
        seed=seed,
        **where,
    )
    study = foci.evaluate(data, methods, outbreaks, false_alarm_every=30, locate="none", workers=1)
    days = study.summary["days"].to_dict()
    days |= {f"{name} max": _largest_posterior(study, name) for name in ("Bayes", "BBayes")}
    pair = "Bayes tot", "Frequentist"
    lead = layout.difference(study, *pair, "days"), layout.wide(study, *pair)
    return [*(f"{days[name]:.2f}" for name in COLUMNS), *lead]


def _largest_posterior(study, name: str) -> float:
    """Days to detect by the paper's "max": the largest term over the probability of the data."""
    background, scores = (
        by[f"{name} max"] - np.logaddexp(by[f"{name} tot"], np.log((1 - PRIOR) / PRIOR))
        for by in (study.background, study.scans["score"])
    )
    rates = metrics.false_alarm_rates(scores.unstack("day").to_numpy(), background.to_numpy())
    return metrics.time_to_detect(rates, np.array(rates.shape[1]), 1 / 30)[0].mean()
