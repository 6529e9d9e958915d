"""The networks that ship in the package: their files, their input, and running them in tiles."""
