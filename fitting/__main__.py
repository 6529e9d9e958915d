"""Fit the package's numbers, and write them into it. Later ones are fitted with the earlier."""

import argparse
import warnings
import zlib
from pathlib import Path
from time import perf_counter
from types import SimpleNamespace

import numpy as np
from threadpoolctl import threadpool_limits

from fitting import objects, polarity, priors, quality, rules, spots

MODELS = {
    "polarity": polarity,
    "quality": quality,
    "priors": priors,
    "rules": rules,
    "objects": SimpleNamespace(fit=objects.fit_planes),
    "volumes": SimpleNamespace(fit=objects.fit_volumes),
    "spots": spots,
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("data", type=Path, help="The folder of the images that may be fitted on.")
parser.add_argument("--only", nargs="+", choices=MODELS, default=list(MODELS))
arguments = parser.parse_args()
warnings.simplefilter("ignore")
for name in arguments.only:
    getattr(MODELS[name], "start", lambda: None)()
with threadpool_limits(1):
    for name in arguments.only:
        began, rng = perf_counter(), np.random.default_rng(zlib.crc32(name.encode()))
        outcome = MODELS[name].fit(arguments.data, rng)
        print(f"{name}: {outcome} ({perf_counter() - began:.0f} s)", flush=True)
