"""The pooled form of `ms-ar`: countries around shared values, with fat tails."""
