"""Reading users' files. Nothing is imported here, so that `readers.text` loads without numpy."""
