"""Other ways to run the pipeline: on folders, in chunks, and as a preview."""
