"""The saved format: a zip of ``manifest.json`` and ``.npy`` arrays, as docs/saved-format.md describes."""

import json
import math
import os
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stmat._base.expansion import Allowance
from stmat._base.files import PathLike, atomic_write
from stmat.exceptions import FormatError

FORMAT_VERSION = 4
_MANIFEST = "manifest.json"

Arrays = dict[str, NDArray[Any]]
# A schema: each saved key, and the attribute that it holds.
Keys = Mapping[str, str]


@dataclass(frozen=True)
class Archive:
    kind: str
    values: dict[str, Any]
    arrays: Arrays
    version: int = FORMAT_VERSION

    def folder(self, name: str) -> Arrays:
        """Return the arrays whose keys begin with this folder's name, by the rest of their keys."""
        prefix = f"{name}/"
        return {key.removeprefix(prefix): x for key, x in self.arrays.items() if key.startswith(prefix)}

    def part(self, name: str) -> "Archive":
        """Return the archive that is held in the value and the folder of this name."""
        return Archive(self.kind, self.values[name], self.folder(name), self.version)

    def numbered(self, name: str) -> list[Arrays]:
        """Return the arrays in the folders 0, 1 and so on within this folder."""
        folders: dict[int, Arrays] = {}
        for key, array in self.folder(name).items():
            number, _, rest = key.partition("/")
            folders.setdefault(int(number), {})[rest] = array
        return [folders[number] for number in range(len(folders))]

    def write(self, path: PathLike) -> None:
        manifest = {"format": "stmat", "version": FORMAT_VERSION, "kind": self.kind, "values": self.values}
        with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
            archive.writestr(zipfile.ZipInfo(_MANIFEST), json.dumps(manifest, allow_nan=False))
            for name, array in self.arrays.items():
                with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.asarray(array, order="C"), allow_pickle=False)


def in_folder(folder: str, arrays: Mapping[str, NDArray[Any] | None]) -> Arrays:
    """Undo `Archive.folder`. What is None is left out."""
    return {f"{folder}/{name}": array for name, array in arrays.items() if array is not None}


def same_names(*names: str) -> dict[str, str]:
    """Return a schema for keys whose attributes have the same names today."""
    return {name: name for name in names}


def by_key(keys: Keys, thing: object) -> dict[str, Any]:
    return {key: getattr(thing, attribute) for key, attribute in keys.items()}


def by_attribute(keys: Keys, saved: Mapping[str, Any]) -> dict[str, Any]:
    return {attribute: saved[key] for key, attribute in keys.items()}


def read(path: PathLike, max_bytes: int | None = None) -> Archive:
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                allowance = Allowance(max_bytes, FormatError)
                allowance.earn(os.fstat(file.fileno()).st_size)
                allowance.spend(path, sum(member.file_size for member in archive.infolist()))
                with archive.open(_MANIFEST) as member:
                    manifest = json.loads(member.read(archive.getinfo(_MANIFEST).file_size + 1))
                _require_known(path, manifest)
                names = [name for name in archive.namelist() if name.endswith(".npy")]
                arrays = {name.removesuffix(".npy"): _array(archive, name) for name in names}
                return Archive(manifest["kind"], manifest["values"], arrays, manifest["version"])
        except (FormatError, MemoryError):
            raise
        except Exception as error:  # zipfile and numpy raise a dozen kinds on damaged bytes
            raise damaged(path, error) from None


def damaged(path: PathLike, error: Exception) -> FormatError:
    return FormatError(
        f"{path} is truncated, damaged or not a file saved by stmat ({type(error).__name__}: {error}); "
        "restore it from a copy, or save it again."
    )


def _require_known(path: PathLike, manifest: dict[str, Any]) -> None:
    if manifest["format"] != "stmat" or manifest["version"] < 1:
        raise ValueError("its manifest is foreign")
    if manifest["version"] > FORMAT_VERSION:
        raise FormatError(
            f"{path} has format version {manifest['version']}, from a newer release than this one, which "
            f"reads up to version {FORMAT_VERSION}; upgrade stmat."
        )


def _array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    with archive.open(name) as member:
        first = np.lib.format.read_magic(member) == (1, 0)
        header = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        shape, _, kind = header(member)
        if math.prod(shape) * kind.itemsize > archive.getinfo(name).file_size:
            raise ValueError(f"{name} is shorter than its header says")
        member.seek(0)
        array = np.lib.format.read_array(member, allow_pickle=False)
        # The checksum is tested only when the end is reached.
        if member.read(1):
            raise ValueError(f"{name} is longer than its header says")
    return array
