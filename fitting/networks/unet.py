"""The U-Net that all the networks are."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

_KNEE = 0.25
"""Of the scaled input. Above it the values are compressed, so that dim objects keep a say."""


def _layer(inputs: int, outputs: int, *, size: int = 3, stride: int = 1) -> nn.Sequential:
    convolution = nn.Conv2d(inputs, outputs, size, stride, (size - 1) // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


def compressed(values: Tensor) -> Tensor:
    """Like asinh, but from operations that onnxruntime does many at a time."""
    return values / torch.sqrt(torch.abs(values) + _KNEE)


class AcrossPlanes(nn.Module):
    """Adds a convolution along Z to planes that lie, volume after volume, along the batch axis."""

    def __init__(self, width: int, dilation: int) -> None:
        super().__init__()
        self.along_z = nn.Conv2d(width, width, (3, 1), 1, (dilation, 0), (dilation, 1), bias=False)
        nn.init.zeros_(self.along_z.weight)
        self.volumes = 1

    def forward(self, planes: Tensor) -> Tensor:
        _, width, tall, wide = planes.shape
        columns = planes.permute(0, 2, 3, 1).reshape(self.volumes, -1, tall * wide, width)
        mixed = self.along_z(columns.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
        return planes + mixed.reshape(-1, tall, wide, width).permute(0, 3, 1, 2)


class UNet(nn.Module):
    """From (plane, 2, Y, X) to logits of the same height and width.

    A `stride` of 2, with a pixel shuffle back, makes it four times cheaper. Most weights lie on
    the coarse levels, where they cost the least.
    """

    def __init__(self, widths: tuple[int, ...], outputs: int, *, stride: int = 2) -> None:
        super().__init__()
        self.stride = stride
        self.stem = _layer(2, widths[0], size=2 + stride, stride=stride)
        pairs = list(pairwise(widths))
        self.descend = nn.ModuleList(_layer(fine, coarse, stride=2) for fine, coarse in pairs)
        self.encode = nn.ModuleList(_layer(width, width) for width in widths)
        self.ascend = nn.ModuleList(nn.Conv2d(coarse, fine, 1) for fine, coarse in pairs)
        self.decode = nn.ModuleList(_layer(fine, fine) for fine, _ in pairs)
        self.across = nn.ModuleList(nn.Identity() for _ in range(2 * len(widths) - 1))
        """Before each layer of `encode` and then of `decode`; a volume's planes meet here."""
        self.head = nn.Conv2d(widths[0], stride**2 * outputs, 3, padding=1)

    def with_planes_that_meet(self, dilations: tuple[int, ...]) -> "UNet":
        """Turns into a network for volumes, which at first gives what it gave before."""
        widths = [layer[0].in_channels for layer in (*self.encode, *self.decode)]
        self.across = nn.ModuleList(map(AcrossPlanes, widths, dilations))
        return self.to(memory_format=torch.channels_last)

    def forward(self, image: Tensor) -> Tensor:
        return functional.pixel_shuffle(self.blocks(image), self.stride)

    def blocks(self, image: Tensor) -> Tensor:
        """The logits of each block of the stem, with its pixels as channels."""
        features, skips = self.stem(compressed(image)), []
        for level, encode in enumerate(self.encode):
            features = self.descend[level - 1](features) if level else features
            features = self.across[level](features)
            features = features + encode(features) if level > 1 else encode(features)
            skips.append(features)
        for level in reversed(range(len(self.decode))):
            coarse = functional.interpolate(self.ascend[level](features), scale_factor=2.0)
            features = self.across[len(skips) + level](skips[level] + coarse)
            features = self.decode[level](features)
        return self.head(features)
