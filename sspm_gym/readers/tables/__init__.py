"""The table reader under every kind of import: from bytes to rows, to named columns, to long and wide shapes."""
