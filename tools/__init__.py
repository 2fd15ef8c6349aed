"""What made the shipped weights, instances and references. It is not in the wheel."""
