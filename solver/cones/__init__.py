"""One class for each cone, and the algebra of their product on flat arrays."""
