"""Writing a trained network into the package, in integers, with a record of how it was made."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper
from onnxruntime import quantization
from torch import Tensor, nn

from fitting.networks.unet import UNet
from napari_aitv.networks.runtime import FOLDER

_SUREST = 6.3  # the logit beyond which a chance in a byte is 0 or 255


class _Chances(nn.Module):
    def __init__(self, network: UNet) -> None:
        super().__init__()
        self.network = network

    def forward(self, image: Tensor) -> Tensor:
        # With the bound, the 256 steps of the logits all lie where they matter.
        return torch.sigmoid(self.network.blocks(image).clamp(-_SUREST, _SUREST))


class _Calibration(quantization.CalibrationDataReader):
    def __init__(self, inputs: Iterable[np.ndarray]) -> None:
        self._feeds = ({"image": np.ascontiguousarray(each, np.float32)} for each in inputs)

    def get_next(self) -> dict[str, np.ndarray] | None:
        return next(self._feeds, None)


def hash_of(folders: list[Path]) -> str:
    """Of the contents of the files in them."""
    digest = hashlib.sha256()
    for path in sorted(path for folder in folders for path in folder.rglob("*") if path.is_file()):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def export(network: UNet, name: str, *, inputs: Iterable[np.ndarray], record: dict) -> None:
    """The (plane, 2, Y, X) `inputs` show the range of each layer's values."""
    path = Path(str(FOLDER)) / f"{name}.onnx"
    with TemporaryDirectory() as folder:
        in_floats = Path(folder) / "floats.onnx"
        write_in_floats(network, in_floats)
        write_in_integers(in_floats, path, inputs, stride=network.stride)
    record = record | {"sha256": hashlib.sha256(path.read_bytes()).hexdigest()}
    path.with_suffix(".json").write_text(json.dumps(record, indent=2) + "\n")


def write_in_floats(network: UNet, path: Path) -> None:
    for layer in network.across:
        layer.volumes = 1
    free = {0: "z", 2: "y", 3: "x"}
    torch.onnx.export(
        _Chances(network).eval().to(memory_format=torch.contiguous_format),
        torch.zeros(12, 2, 64, 64),
        path,
        input_names=["image"],
        output_names=["chances"],
        dynamic_axes={"image": free, "chances": free},
        opset_version=17,
        dynamo=False,
    )


def write_in_integers(
    in_floats: Path, path: Path, inputs: Iterable[np.ndarray], *, stride: int
) -> None:
    nodes = list(onnx.load(in_floats).graph.node)
    kinds = [node.op_type for node in nodes]
    # The first layer keeps its floats, since a dim object may be less than one step of 256.
    middle = nodes[kinds.index("Conv") + 2 : kinds.index("Sigmoid")]
    quantization.quantize_static(
        in_floats,
        path,
        _Calibration(inputs),
        nodes_to_quantize=[node.name for node in middle],
        activation_type=quantization.QuantType.QUInt8,
        per_channel=True,
        reduce_range=True,  # without VNNI, a processor's sums of two full products overflow
        extra_options={"CalibMovingAverage": True, "CalibMovingAverageConstant": 0.05},
    )
    model = onnx.load(path)
    _read_shapes_of_integers(model.graph)
    _end_in_bytes(model.graph, stride)
    _drop_unused_constants(model.graph)
    onnx.save(model, path)


def _read_shapes_of_integers(graph: onnx.GraphProto) -> None:
    """Else a whole layer is turned into floats, only to be asked for its shape."""
    sources = {n.output[0]: n.input[0] for n in graph.node if n.op_type == "DequantizeLinear"}
    for node in graph.node:
        if node.op_type == "Shape":
            node.input[0] = sources.get(node.input[0], node.input[0])


def _end_in_bytes(graph: onnx.GraphProto, stride: int) -> None:
    """255 stands for 1. The pixels are put in their places last, when they are smallest."""
    graph.initializer.append(numpy_helper.from_array(np.array(1 / 255, np.float32), "byte_step"))
    graph.initializer.append(numpy_helper.from_array(np.array(0, np.uint8), "byte_zero"))
    graph.node.append(
        helper.make_node("QuantizeLinear", ["chances", "byte_step", "byte_zero"], ["blocks"])
    )
    graph.node.append(
        helper.make_node("DepthToSpace", ["blocks"], ["maps"], blocksize=stride, mode="CRD")
    )
    graph.output[0].CopyFrom(
        helper.make_tensor_value_info("maps", onnx.TensorProto.UINT8, [None] * 4)
    )


def _drop_unused_constants(graph: onnx.GraphProto) -> None:
    """onnxruntime would warn of each."""
    used = {name for node in graph.node for name in node.input}
    for node in [n for n in graph.node if n.op_type == "Constant" and n.output[0] not in used]:
        graph.node.remove(node)
