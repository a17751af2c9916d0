"""What every method works with: S, the Hessians, μ, Anderson and the model step."""
