import sys

from benchmarks.trees import detection, treescan

STUDIES = {
    "serotypes": detection.serotypes,
    "siblings": detection.siblings,
    "treescan": treescan.simulated,
    "speed": treescan.speed,
    "samples": treescan.samples,
}

for name in sys.argv[1:] or STUDIES:
    STUDIES[name]()
