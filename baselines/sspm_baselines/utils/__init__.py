"""Progress, tables, clusters and users' code, which every other folder uses."""
