"""Checks of the data, the estimate and the forecast, written once for every model.

They take plain values and return `Finding`s. docs/guides/checks.md states each rule.
"""
