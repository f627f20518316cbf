"""Units, curves, losses and objectives as arrays. Knows no network, file or solver."""
