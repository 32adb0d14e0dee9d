"""Which series stay far from their median for years, so that priors for growth do not suit."""

from bayesgar.data.target import Target


def is_level(target: Target) -> bool:
    return target.transform in ("none", "log")
