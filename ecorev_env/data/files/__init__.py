"""Reading what is on disk: one file, several, or whatever `load_series` is given."""
