"""Files for the tests, written with the formats' own libraries."""

import struct

import h5py
import numpy as np
import pydicom
import tifffile
import zarr
from pydicom import uid
from scipy.io import netcdf_file


def write_dicom(path, pixels, series="1.2.3", **attributes):
    dataset = pydicom.Dataset()
    photometric = attributes.pop("PhotometricInterpretation", "MONOCHROME2")
    dataset.set_pixel_data(pixels, photometric, attributes.pop("BitsStored", 8 * pixels.itemsize))
    dataset.SOPClassUID, dataset.SeriesInstanceUID = uid.CTImageStorage, series
    dataset.update(attributes)
    dataset.save_as(path, enforce_file_format=True)
    return path


def write_series(folder, volume, series="1.2.3", heights=None):
    """The file names run against the positions, and each slice has a slope of its own."""
    folder.mkdir(exist_ok=True)
    for z, plane in enumerate(volume):
        write_dicom(
            folder / f"IM{series[-1]}{99 - z}",
            (plane * (z + 1)).astype(np.uint16),
            series,
            ImagePositionPatient=[10, 20, heights[z] if heights else 3 * z - 5],
            ImageOrientationPatient=[1, 0, 0, 0, 1, 0],
            PixelSpacing=[0.5, 0.25],
            RescaleSlope=f"{1 / (z + 1):.9f}",
            RescaleIntercept=-1000,
        )
    return folder


def write_minc(path, volume, steps=(3.0, 2.0, 1.0)):
    names = ("zspace", "yspace", "xspace")
    with netcdf_file(path, "w") as file:
        for name, length, step in zip(names, volume.shape, steps, strict=True):
            file.createDimension(name, length)
            axis = file.createVariable(name, "d", ())
            axis.spacing, axis.step, axis.start = b"regular__", step, -10.0
        image = file.createVariable("image", "f", names)
        image[:], image.signtype = volume, b"signed__"
        for name in ("image-min", "image-max"):
            file.createVariable(name, "d", ())
    return path


def write_zarr(path, pixels, axes, scale, **attributes):
    """`axes` holds each axis's unit under its name."""
    group = zarr.open_group(path, mode="w", zarr_format=2)
    group.create_array("0", data=pixels, chunk_key_encoding={"name": "v2", "separator": "/"})
    kinds = {"t": "time", "c": "channel"}
    described = [
        {"name": name, "type": kinds.get(name, "space"), **({"unit": unit} if unit else {})}
        for name, unit in axes.items()
    ]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": scale}]}
    pyramid = {"version": "0.4", "axes": described, "datasets": [level]}
    group.attrs.update(multiscales=[pyramid], **attributes)
    return path


def write_lsm(path, pixels, scan_type=6, **fields):
    """`pixels` are TZCYX. As in Zeiss's files, a thumbnail follows each plane."""
    info = np.zeros((), tifffile.TIFF.CZ_LSMINFO)
    sizes = zip(("Time", "Z", "Channels", "Y", "X"), pixels.shape, strict=True)
    fields |= {"MagicNumber": 67127628, "StructureSize": info.nbytes, "ScanType": scan_type}
    for name, value in ({f"Dimension{axis}": n for axis, n in sizes} | fields).items():
        info[name] = value
    tags = [(34412, "B", info.nbytes, info.tobytes(), True)]
    options = {"photometric": "minisblack", "planarconfig": "separate", "metadata": None}
    with tifffile.TiffWriter(path) as file:
        for number, plane in enumerate(pixels.reshape(-1, *pixels.shape[2:])):
            file.write(plane, extratags=tags * (number == 0), **options)
            file.write(plane[:, :2, :2], subfiletype=1, **options)
    return path


def write_lif(path, pixels, dimensions, dyes=("",)):
    """`dimensions` holds an (id, length, unit) for each axis, and None for the channels."""
    described = channels = ""
    for given, count, stride in zip(dimensions, pixels.shape, pixels.strides, strict=True):
        if given:
            described += (
                f'<DimensionDescription DimID="{given[0]}" NumberOfElements="{count}" Origin="5e-7"'
                f' Length="{given[1]}" Unit="{given[2]}" BytesInc="{stride}" BitInc="0"/>'
            )
    apart = pixels.strides[dimensions.index(None)] if None in dimensions else 0
    for number, dye in enumerate(dyes):
        channels += (
            '<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" Min="0" Max="1" '
            f'NameOfMeasuredQuantity="" Unit="" LUTName="" IsLUTInverted="0" BitInc="0" '
            f'BytesInc="{number * apart}"><ChannelProperty><Key>DyeName</Key><Value>{dye}</Value>'
            "</ChannelProperty></ChannelDescription>"
        )
    text = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Children><Element Name="a">'
        f"<Data><Image><ImageDescription><Channels>{channels}</Channels><Dimensions>{described}"
        f'</Dimensions></ImageDescription></Image></Data><Memory Size="{pixels.nbytes}" '
        'MemoryBlockID="M"/></Element></Children></Element></LMSDataContainerHeader>'
    )
    header = struct.pack("<IIBI", 0x70, 2 * len(text) + 5, 0x2A, len(text))
    block = struct.pack("<IIBQBI", 0x70, 16, 0x2A, pixels.nbytes, 0x2A, 1)
    path.write_bytes(header + text.encode("utf-16-le") + block + b"M\0" + pixels.tobytes())
    return path


def write_imaris(path, pixels, extent, names):
    """`pixels` are TCZYX, two and a half seconds apart; `extent` is X, Y, Z in micrometres."""

    def describe(name, **texts):
        for key, text in texts.items():
            file.require_group(name).attrs[key] = np.frombuffer(str(text).encode(), "S1")

    with h5py.File(path, "w") as file:
        for t, c in np.ndindex(pixels.shape[:2]):
            name = f"DataSet/ResolutionLevel 0/TimePoint {t}/Channel {c}"
            file.create_dataset(f"{name}/Data", data=np.pad(pixels[t, c], (0, 3)), compression=1)
            sizes = zip("ZYX", pixels.shape[2:], strict=True)
            describe(name, **{f"ImageSize{axis}": n for axis, n in sizes})
            describe(f"DataSetInfo/Channel {c}", Name=names[c])
            moment = f"2020-01-01 10:00:{2.5 * t:06.3f}"
            describe("DataSetInfo/TimeInfo", **{f"TimePoint{t + 1}": moment})
        for n, length in enumerate(extent):
            describe("DataSetInfo/Image", Unit="um", **{f"ExtMin{n}": 7, f"ExtMax{n}": 7 + length})
    return path


def write_metaimage(path, stored, shape, **fields):
    fields = {
        "ObjectType": "Image", "NDims": len(shape), "DimSize": " ".join(map(str, shape[::-1])),
        "ElementType": "MET_USHORT", **fields,
    }  # fmt: skip
    is_detached = path.suffix == ".mhd"
    fields["ElementDataFile"] = f"{path.stem}.raw" if is_detached else "LOCAL"
    header = "".join(f"{name} = {value}\r\n" for name, value in fields.items()).encode()
    path.write_bytes(header + stored * (not is_detached))
    if is_detached:
        path.with_suffix(".raw").write_bytes(stored)
    return path
