"""Reading and placing napari's layers, without Qt."""
