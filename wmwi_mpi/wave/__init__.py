"""The Helmholtz operator, its factorisations, and forward modelling."""
