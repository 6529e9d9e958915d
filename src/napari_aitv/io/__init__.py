"""Image files in, label files out: a module per format.

A new format is a module with `read(path, series) -> ImageFile`, which passes its header's shape
through `limits.check_claim` before it reads a pixel. Name the module with its endings and its first
bytes in `sniff.py`, and add the endings to `napari.yaml`. Its labels are written as TIFF, unless
`files.labels_extension` says otherwise.
"""
