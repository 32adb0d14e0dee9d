"""Growth and its predictors: the Panel, and the readers that make one."""
