"""The latent processes, a folder each: its PyMC distribution, and the kernels of its likelihood and simulation."""
