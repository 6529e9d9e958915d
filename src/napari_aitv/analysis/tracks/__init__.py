"""Following objects through time. `tracking.py` has the steps in their order."""
