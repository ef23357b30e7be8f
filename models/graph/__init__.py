"""Questions about a PyMC model, and evaluating its expressions."""
