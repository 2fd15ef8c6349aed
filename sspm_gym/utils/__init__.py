"""Checks, files, random draws and compilation, which every other folder uses."""
