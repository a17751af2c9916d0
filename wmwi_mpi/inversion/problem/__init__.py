"""What every method works with: shots, weights, the Hessian and the model step."""
