"""The table reader under every kind of import: bytes, then rows, then named columns."""
