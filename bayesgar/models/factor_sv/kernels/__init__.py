"""The compiled part of the fast sampler, and all of `factor-sv` that knows of vector lanes.

docs/models/factor-sv-sampler.md derives it. `d_x` is the derivative of the log posterior in x,
and `d` holds those in the shared parameters `p`.
"""
