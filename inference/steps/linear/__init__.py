"""Steps of normal variables that reach their children through affine expressions."""
