"""Running ``pm.sample``: the plan, the chains' checkpoints, and where the work is done."""
