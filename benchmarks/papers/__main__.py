"""`python -m benchmarks.papers [NAME ...]`: rerun the papers' comparisons, and print the tables."""

import importlib
import sys
import time

from benchmarks.__main__ import hardware
from foci import InputError

NAMES = ("subset_sums", "bayes_scan", "subset_scan", "tilings", "learning")


def main(names: list[str]) -> None:
    if set(names) - set(NAMES):
        sys.exit(f"Choose from: {', '.join(NAMES)}")
    print(hardware(), flush=True)
    for name in names or NAMES:
        begun = time.process_time()
        print(f"\n## {name}", flush=True)
        try:
            for table in importlib.import_module(f"benchmarks.papers.{name}").tables():
                print(f"\n{table}", flush=True)
        except InputError as error:
            sys.exit(f"Error: {error}")
        print(f"\n{name} took {time.process_time() - begun:.0f} CPU seconds.", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
