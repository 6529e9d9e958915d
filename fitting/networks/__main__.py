"""Train a network, and write it into the package. A run that was cut off goes on."""

import argparse
from importlib import import_module
from pathlib import Path

import torch

from fitting.networks.export import export, hash_of

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("name", choices=("objects_2d", "objects_3d", "filaments_2d", "filaments_3d"))
parser.add_argument("data", type=Path, help="The folder that `python -m fitting` takes.")
parser.add_argument("work", type=Path, help="A folder for the scenes and checkpoints; 10 GB.")
arguments = parser.parse_args()

torch.set_num_threads(1)  # so that sums are taken in one order
torch.set_flush_denormal(True)
recipe = import_module(f"fitting.networks.{arguments.name}")
record = {
    "command": f"python -m fitting.networks {arguments.name} DATA WORK",
    "seed": recipe.SEED,
    "steps": recipe.STEPS,
    "real_images": recipe.REAL,
    "sha256_of_real_images": hash_of([arguments.data / name for name in recipe.REAL]),
}
network = recipe.trained(arguments.data, arguments.work)
inputs = recipe.usual_inputs(arguments.data, arguments.work)
export(network, arguments.name, inputs=inputs, record=record)
