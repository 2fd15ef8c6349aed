"""The single and the batched environment, and the code that they share."""
