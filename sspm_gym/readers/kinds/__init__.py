"""A reader for each kind of `sspm import`."""
