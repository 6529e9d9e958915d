"""The published method, whole. Start at `pipeline.py`. It knows nothing of our stages."""
