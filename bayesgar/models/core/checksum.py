"""The checksum of a saved fit, checked before HDF5 reads a byte: a damaged file can hang it.

The checksum is the file's last line, past the end of HDF5's own data. A notice in the first disk
sector says that it must be there, so that a file which has lost it does not pass for an older one.
That sector cannot be lost without HDF5's signature. The notice is the root group's comment, since
ArviZ and xarray would copy an attribute into the files that they save, which have no checksum.
"""

import hashlib
import io
import os
from typing import BinaryIO

import h5netcdf
import h5py

SIGNATURE = b"\x89HDF\r\n\x1a\n"
NOTICE = b"The last line of this file is its checksum."
LABEL = b"\nbayesgar sha256 "
LINE = len(LABEL) + 64 + 1
SECTOR = 512


def begun() -> io.BytesIO:
    """An empty netCDF file with the notice, to which the groups are to be added."""
    contents = io.BytesIO()
    h5netcdf.File(contents, "w").close()
    with h5py.File(contents, "r+") as file:
        file.id.set_comment(b".", NOTICE)
    contents.seek(0)
    return contents


def append(contents: io.BytesIO) -> None:
    contents.write(_last_line(contents, contents.seek(0, os.SEEK_END)))


def fault(file: BinaryIO) -> str | None:
    """Why HDF5 must not be given this file; None if it is intact, or never had a checksum."""
    start, length = file.read(SECTOR), max(file.seek(0, os.SEEK_END) - LINE, 0)
    file.seek(length)
    end = file.read()
    if not start.startswith(SIGNATURE):
        return "it does not begin as a netCDF-4 file does"
    if end.startswith(LABEL):
        return None if end == _last_line(file, length) else "it does not match its checksum"
    return "the checksum at its end is missing" if NOTICE in start else None


def _last_line(file: BinaryIO, length: int) -> bytes:
    """For the file's first `length` bytes, which are not held in memory at once."""
    digest, step = hashlib.sha256(), 2**20
    file.seek(0)
    for done in range(0, length, step):
        digest.update(file.read(min(step, length - done)))
    return LABEL + digest.hexdigest().encode() + b"\n"
