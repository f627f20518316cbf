"""The network: its circuit, machines and loading, the loss formula, and the power balance."""
