"""The published method, whole. It knows nothing of the stages that we add."""
