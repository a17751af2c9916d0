"""Single scattering: the Jacobian, and migration."""
