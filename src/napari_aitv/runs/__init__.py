"""The callers of the pipeline: in memory, in chunks, as a preview, and on folders."""
