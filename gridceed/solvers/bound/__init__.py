"""Lower bounds: by prices between the steps, and on the AC network. docs/formulation.md has the equations."""
