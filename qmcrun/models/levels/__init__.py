"""The functions from which excited states are built. They are evaluated with NumPy."""
