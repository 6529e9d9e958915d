"""Writing a trained network into the package, with a record of how it was made."""

import hashlib
import json
from pathlib import Path

import torch
from torch import Tensor, nn

from napari_aitv.networks.runtime import FOLDER


class _InBytes(nn.Module):
    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, image: Tensor) -> Tensor:
        return (255 * torch.sigmoid(self.network(image)) + 0.5).to(torch.uint8)


def hash_of(folders: list[Path]) -> str:
    """Of the contents of the files in them."""
    digest = hashlib.sha256()
    for path in sorted(path for folder in folders for path in folder.rglob("*") if path.is_file()):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def export(network: nn.Module, name: str, record: dict[str, object]) -> None:
    path = Path(str(FOLDER)) / f"{name}.onnx"
    free = {0: "z", 2: "y", 3: "x"}
    torch.onnx.export(
        _InBytes(network).eval().to(memory_format=torch.contiguous_format),
        torch.zeros(12, 2, 64, 64),
        path,
        input_names=["image"],
        output_names=["maps"],
        dynamic_axes={"image": free, "maps": free},
        opset_version=17,
        dynamo=False,
    )
    record = record | {"sha256": hashlib.sha256(path.read_bytes()).hexdigest()}
    path.with_suffix(".json").write_text(json.dumps(record, indent=2) + "\n")
