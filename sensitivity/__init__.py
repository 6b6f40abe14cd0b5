"""Which parameters drive a model's outputs: Sobol indices, Morris screening and sweeps."""
