"""The nowcast equations of the default model: growth on the months that are already known."""
