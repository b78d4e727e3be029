"""What every layer needs: errors, progress, seeds, limits, settings and safe files."""
