"""Writing files so that a failure loses nothing."""

from bayesgar.disk.files import atomic, probe

__all__ = ["atomic", "probe"]
