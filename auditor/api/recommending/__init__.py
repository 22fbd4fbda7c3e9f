"""`recommend`: the cheapest settings that pass."""
