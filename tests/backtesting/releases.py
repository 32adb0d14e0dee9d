"""One family as successive releases have it."""

from dataclasses import dataclass

import bayesgar as bg
from bayesgar.models.core.options import Options, option


def family(version=1, priors=None, **options):
    """`historical` with further options and a group of priors, each given as an `option`."""

    def made(name, base, fields, **rest):
        kinds = {x: type(field.default) for x, field in fields.items()}
        namespace = {"__module__": "bayesgar.models.historical", "__annotations__": kinds}
        return dataclass(frozen=True, kw_only=True)(type(name, (base,), namespace | fields | rest))

    if priors is not None:
        options["priors"] = option(made("Priors", Options, priors)(), "priors")
    return made("Historical", bg.Historical, options, version=version)


def first():
    return family(priors={"size": option(1.0, "")})


def with_more_options():
    """The defaults give the first release's numbers."""
    return family(priors={"size": option(1.0, ""), "tail": option(0.0, "")}, lags=option(0, ""))


def second():
    priors = {"size": option(2.0, "", earlier=1.0), "tail": option(0.5, "", earlier=0.0)}
    return family(2, priors, lags=option(4, "", earlier=0))


def third():
    priors = {
        "size": option(3.0, "", earlier={1: 1.0, 2: 2.0}),
        "tail": option(0.5, "", earlier=0.0),
    }
    return family(3, priors, lags=option(4, "", earlier={1: 0}))
