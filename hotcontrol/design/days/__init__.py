"""Step 1: draw the days, or list the uncertainty cases, on which a rule is run."""
