"""The flexible Jastrow factor: its settings, and the kernels of its terms."""
