"""The gain, offset and read noise that turn image values into photons."""
