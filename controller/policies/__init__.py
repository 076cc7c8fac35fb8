"""Ways of choosing W and θ from the estimates. No I/O and no clock."""
