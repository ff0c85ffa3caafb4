"""Methods that prove how close to the optimum they are."""
