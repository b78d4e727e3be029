"""Config files: the schema, every kind, loading, overrides and a scan's grid."""
