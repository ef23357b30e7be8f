"""The forecast of any graph: built again on data with further periods, checked against the fit, and simulated."""
