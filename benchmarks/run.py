"""Runs the benchmarks that are named, or all of them. Keep the machine otherwise idle."""

import importlib
import shutil
import sys

BENCHMARKS = (
    "kriging",
    "peer_fit",
    "thin_network",
    "variogram",
    "reading",
    "simulation",
    "plume_coverage",
    "plumes",
    "real_sites",
    "flow",
    "laws",
    "secondary",
    "gaps",
    "covariates",
    "indicators",
    "whole_runs",
    "scaling",
    "nightly",
    "sizing",
    "trends",
    "quality",
)
NEED_GSTAT = {"kriging", "variogram"}


def main() -> None:
    names = sys.argv[1:] or BENCHMARKS
    if unknown := set(names) - set(BENCHMARKS):
        raise SystemExit(
            f"There is no benchmark {min(unknown)}. Choose from {', '.join(BENCHMARKS)}."
        )
    if NEED_GSTAT & set(names) and not shutil.which("Rscript"):
        raise SystemExit("This needs R with gstat. On Debian: apt-get install r-cran-gstat")
    for name in names:
        module = importlib.import_module(name)
        print(f"\n{module.__doc__.splitlines()[0]}", flush=True)
        module.main()


if __name__ == "__main__":
    main()
