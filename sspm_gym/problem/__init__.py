"""The problem, its outcomes and constraints, and its file format."""
