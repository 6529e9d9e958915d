"""The files of one image."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from napari_aitv.io.files import data_files, naming_errors, open_image, read_stack
from napari_aitv.io.image import ImageFile
from napari_aitv.io.numbering import Planes
from napari_aitv.io.sniff import image_stem


@dataclass(frozen=True)
class Source:
    """One file or Zarr folder, the slices of one DICOM series, or numbered planes."""

    files: tuple[Path, ...]
    planes: Planes | None = None

    @property
    def path(self) -> Path:
        return self.files[0]

    @property
    def shown(self) -> Path:
        """A series goes by its folder, and planes by what their names share."""
        if self.planes:
            return self.path.parent / self.planes.name
        return self.path.parent if len(self.files) > 1 else self.path

    @property
    def stem(self) -> str:
        return image_stem(self.shown) or "image"

    @cached_property
    def all_files(self) -> tuple[Path, ...]:
        return (*self.files, *data_files(self.path))

    def fingerprint(self) -> list[int]:
        """Changes when the files do."""
        inside = [file for file in self.path.rglob("*") if file.is_file()]
        states = [file.stat() for file in (inside if self.path.is_dir() else self.all_files)]
        return [sum(s.st_size for s in states), max((s.st_mtime_ns for s in states), default=0)]

    def read(self, series: int) -> ImageFile:
        if len(self.files) == 1:
            return open_image(self.path, series)
        with naming_errors(self.shown):
            if self.planes:
                return read_stack(self.planes, series)
            from napari_aitv.io import dicom

            return dicom.read_files(self.files)
