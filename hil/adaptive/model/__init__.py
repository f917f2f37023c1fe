"""The ``model`` optimizer: learn the interference from power readings, and pick codes under what was learned."""
