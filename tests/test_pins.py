"""The two files of pins agree with pyproject.toml, so that CI tries what it promises."""

import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from tests.support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
FOR_USERS = [Requirement(line) for line in PROJECT["dependencies"] + EXTRAS["dask"]]
FOR_DEVELOPERS = [Requirement(line) for line in EXTRAS["dev"]]


def pins(file, **machine):
    """The version of each package, from the lines that apply to the machine."""
    lines = map(Requirement, (ROOT / file).read_text(encoding="utf-8").splitlines())
    pairs = [(x.name, Version(str(x.specifier)[2:])) for x in lines if applies(x, machine)]
    assert len(dict(pairs)) == len(pairs), "A package is pinned twice."
    return dict(pairs)


def applies(requirement, machine):
    return requirement.marker is None or requirement.marker.evaluate(machine)


def test_the_lowest_pins_are_the_lower_bounds():
    lowest = pins("constraints-lowest.txt")
    for each in FOR_USERS:
        if each.marker is None:
            bounds = [Version(x.version) for x in each.specifier if x.operator == ">="]
            assert bounds == [lowest[canonicalize_name(each.name)]], each.name
    assert {canonicalize_name(each.name) for each in FOR_DEVELOPERS} <= set(lowest)


@pytest.mark.parametrize(
    ("system", "processor"),
    [("linux", "x86_64"), ("win32", "AMD64"), ("darwin", "arm64"), ("darwin", "x86_64")],
)
def test_every_machine_has_a_pin_within_each_bound(system, processor):
    for python in ("3.11", "3.12", "3.13", "3.14"):
        machine = {
            "sys_platform": system,
            "platform_machine": processor,
            "python_version": python,
            "python_full_version": f"{python}.0",
        }
        pinned = pins("constraints.txt", **machine)
        for each in FOR_USERS + FOR_DEVELOPERS:
            if applies(each, machine):
                assert pinned[canonicalize_name(each.name)] in each.specifier, (each.name, python)
