"""The neural element: its settings, its equations, and the pieces that they are built from."""
