"""Newton's power flow, its sensitivities, sampling, and deriving B. Arrays only."""
