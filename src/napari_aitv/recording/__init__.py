"""What the instrument did: `describe.py` finds it out on a sample."""
