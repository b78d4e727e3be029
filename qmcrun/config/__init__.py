"""Config files: the typed schema, loading and overrides."""
