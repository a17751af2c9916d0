"""Taking out of the data what is not the medium's doing, before each model update."""
