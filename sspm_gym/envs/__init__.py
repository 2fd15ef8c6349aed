"""The single and the batched environment, and the episodes that both run on."""
