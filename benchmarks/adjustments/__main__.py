"""`python -m benchmarks.adjustments [PART ...]`. The parts on real counts need FOCI_DATA."""

import sys

from benchmarks.adjustments import denominators, late_reports, simulated

PARTS = {"simulated": simulated, "denominators": denominators, "late-reports": late_reports}

for name in sys.argv[1:] or PARTS:
    for line in PARTS[name].table():
        print(line, flush=True)
    print()
