"""Expected values of sets, their continuous extensions, and the bounds that follow from them."""
