"""Other folders for the libraries that write to the user's home as they are imported.

Nothing is changed for a library whose usual folder can be written, or whose folder the user chose.
"""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs

from bayesgar.caches import folders


def _pytensor() -> None:
    local = os.environ.get("LOCALAPPDATA") if sys.platform == "win32" else None
    usual = Path(local, "PyTensor") if local else Path(os.environ.get("HOME", "~"), ".pytensor")
    if "base_compiledir" in _pytensor_settings() or folders.is_writable(usual):
        return
    quoted = re.sub(r'["\\]', r"\\\g<0>", str(_folder("pytensor")))
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    os.environ["PYTENSOR_FLAGS"] = f'base_compiledir="{quoted}",{flags}'


def _pytensor_settings() -> str:
    """The user's flags and files, without their comments."""
    text = os.environ.get("PYTENSOR_FLAGS", "")
    usual = os.pathsep.join(["~/.pytensorrc", "~/.pytensorrc.txt"])
    for name in os.environ.get("PYTENSORRC", usual).split(os.pathsep):
        with suppress(OSError, RuntimeError):
            text += "\n" + Path(name).expanduser().read_text(encoding="utf-8", errors="replace")
    return re.sub(r"(?m)^\s*[#;].*", "", text)


def _matplotlib() -> None:
    """It would make a temporary folder itself, but complain, and list the fonts in every run."""
    usual = (Path(platformdirs.user_config_dir("matplotlib", False)), Path("~/.matplotlib"))
    if not os.environ.get("MPLCONFIGDIR") and not any(map(folders.is_writable, usual)):
        os.environ["MPLCONFIGDIR"] = str(_folder("matplotlib"))


def _arviz() -> None:
    """0.23 stamps a file once a day, and has no setting for where."""
    usual = platformdirs.user_cache_dir
    if folders.is_writable(Path(usual("arviz", "arviz"))):
        return
    folder = str(_folder("arviz"))

    def user_cache_dir(appname: str | None = None, *more: Any, **options: Any) -> str:
        return folder if appname == "arviz" else usual(appname, *more, **options)

    platformdirs.user_cache_dir = user_cache_dir


def _folder(library: str) -> Path:
    return (folders.lasting() or folders.passing()) / library


class BeforeImport:
    """An entry of `sys.meta_path` that finds nothing, and so learns what is about to be imported.

    The libraries are imported late and from many places, among them each other and users' models.
    """

    def __init__(self) -> None:
        self.waiting = {"pytensor": _pytensor, "matplotlib": _matplotlib, "arviz": _arviz}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> None:
        if prepare := self.waiting.pop(name, None):
            try:
                prepare()
            except (OSError, RuntimeError):
                folders.say(
                    "No folder can be written, not even a temporary one, and charts and PyMC "
                    f"need one. {folders.REMEDY}"
                )
