"""``gdp_world``: latent growth with a drifting mean and a world factor."""
