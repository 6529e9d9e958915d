"""Opening and saving in napari."""
