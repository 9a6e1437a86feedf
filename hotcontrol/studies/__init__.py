"""Questions about a scenario that take both the linear model and nonlinear runs to answer."""
