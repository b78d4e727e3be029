"""Checks of a run's physics, which see faults that leave no trace in the scatter of its series."""
