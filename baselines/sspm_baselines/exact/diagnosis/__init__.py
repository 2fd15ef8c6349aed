"""The best tree of tests for a diagnosis."""
