"""The `factor-sv` model: trends, cycles, a world cycle and rare episodes."""
