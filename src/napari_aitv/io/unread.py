"""Images in formats that we do not read, and the way out for each."""

from pathlib import Path

from napari_aitv.io.sniff import image_extension, is_gzipped

_IN_FIJI = "open it in Fiji with Bio-Formats and save it as TIFF, or convert it with bfconvert"
_FORMATS = {
    _IN_FIJI: {
        "Olympus": ".oir .oib .oif .vsi .ets", "Zeiss": ".zvi", "Leica": ".lei .lof .xlef .xlif",
        "DeltaVision": ".dv .r3d", "Bio-Rad": ".pic", "ICS": ".ics", "3i": ".sld .sldy",
        "Volocity": ".mvd2", "Abberior": ".obf .msr", "Gatan": ".dm2 .dm3 .dm4", "FEI": ".ser",
        "Hamamatsu": ".dcimg .vms", "Andor": ".sif", "Princeton": ".spe", "Imagic": ".hed",
        "Becker & Hickl": ".sdt", "FITS": ".fits .fit .fts", "Amira": ".am", "Zeiss X-ray": ".txm",
        "whole-slide": ".mrxs .isyntax", "Scanco": ".aim", "Image-Pro": ".ipl .ipw",
    },
    "open it in an image editor and save it as PNG or TIFF": {
        "WebP": ".webp", "HEIF": ".heic .heif .avif", "JPEG 2000": ".jp2 .j2k .jpx",
        "JPEG XL": ".jxl", "JPEG XR": ".jxr", "Photoshop": ".psd", "GIMP": ".xcf", "Targa": ".tga",
        "PCX": ".pcx", "OpenEXR": ".exr", "camera raw": ".cr3 .raf .orf .rw2",
    },
    "save its frames as a TIFF stack, with Fiji or ffmpeg": {
        "video": ".avi .mp4 .mov .mkv .wmv .mpg .webm",
    },
    "convert it to NIfTI, with Slicer, dcm2niix or nibabel": {
        "Philips PAR/REC": ".par", "AFNI": ".brik", "VTK": ".vtk .vti", "GIPL": ".gipl",
        "ECAT": ".v", "MRtrix": ".mif",
    },
    "if it holds an image, save that array as TIFF or .npy": {
        "HDF5": ".h5 .hdf5 .hdf .emd", "MATLAB": ".mat", "NumPy archive": ".npz",
        "netCDF": ".nc", "N5": ".n5", "PicoQuant": ".ptu",
    },
    "describe its shape and type in a MetaImage header (.mhd), and give that": {
        "raw": ".raw .img",
    },
}  # fmt: skip


def why_unread(path: Path) -> str | None:
    """For a file whose name says that it is an image: its format, and how to convert it."""
    plain = Path(path.name.lower().removesuffix(".gz"))
    if path.suffix.lower() == ".gz" and path.is_file() and is_gzipped(path):
        is_packed_image = image_extension(plain) or plain.suffix in (".map", ".hdr")
        if is_packed_image and not image_extension(path):
            return "this format is not read while gzipped; unpack it first."
    for mend, formats in _FORMATS.items():
        for name, endings in formats.items():
            if plain.suffix in endings.split():
                return f"{name} files ({plain.suffix}) are not read; {mend}."
    return None
