"""The forecast of any graph: built again on data with further periods, checked against the fit, and simulated.

`models.forecasting.any_graph` calls these in turn.

    data, builds, equations   the longer data, the user's function called on it, and which series are simulated
    layout                    where the fitted elements lie in the longer arrays
    graph                     the longer graph, with summaries held in it (pairing) and in its arrays (rescaling)
    lags                      how its arrays follow from what is simulated
    checks, omissions         what must hold, tried on a few draws and paths (trial, comparison)
    simulation                the new elements, drawn given the old ones (conditional, potentials)
    parts, values             taking a distribution apart, and evaluating it at many draws
"""
