"""What the instrument did: `describe.py` finds it out on a sample."""

MAD_TO_SIGMA = 1.4826  # a normal variable's deviation over its median absolute deviation
