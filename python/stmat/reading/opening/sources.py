"""Finding the tables behind a path, a folder, a glob, an archive or a frame."""

import glob
import lzma
import os
import re
import sqlite3
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath

import pyarrow as pa

from stmat._base.expansion import Allowance
from stmat._base.wording import some
from stmat.exceptions import BarsError
from stmat.reading.names import SUFFIXES
from stmat.reading.notes import Notes
from stmat.reading.opening import decoding, frames, stores
from stmat.reading.opening.frames import frame_table
from stmat.reading.opening.json_tables import is_json, json_tables
from stmat.reading.opening.statements import statement_tables
from stmat.reading.opening.table import Table
from stmat.reading.opening.text import text_table
from stmat.reading.options import Options

_NOT_BARS = re.compile(r"[._]|~\$|(readme|licen[cs]e|thumbs)(\.|$)", re.IGNORECASE)
# Hive gives its files no suffix.
_HIVE = re.compile(r"(^|/)(\d{6}_\d+|part-[-\w]+)$")
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_STATEMENT = re.compile(r"\.(xml|html?|log|fix)(\.\w+)?$", re.IGNORECASE)
_DEEPEST = 8
_DATABASE = re.compile(r"\.(db3?|sqlite3?|dta)$", re.IGNORECASE)
# Formats that are not read: the end of a file's name, its first bytes, and what to do instead.
_UNREAD = (
    (
        r"\.(rds|rda|rdata|fst|qs2?)$",
        rb"(RD[XAB]\d\n)?[XB]\n\0\0\0[\2\3]",
        "R's binary format; load it in R, and export it with write.csv(as.data.frame(x), 'bars.csv')",
    ),
    (
        r"\.lc[15]$|(sh|sz|bj)\d{6}\.([15]|day)$",
        None,
        "TDX's binary format; export it as text in TDX (Options, Data Export), or read it with pytdx or "
        "mootdx and pass the data frame",
    ),
)


def describe(source: object) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "a data frame"


def open_tables(source: object, options: Options, notes: Notes) -> Iterator[Table]:
    if not isinstance(source, str | os.PathLike):
        yield frame_table(source)
        return
    root = Path(source).expanduser()
    allowance = Allowance(options.max_bytes, BarsError)
    for path in _files(root, options, notes):
        for table in _file_tables(path, allowance, options, notes):
            yield replace(table, found=table.found or table.name != str(root))


def _file_tables(path: Path, allowance: Allowance, options: Options, notes: Notes) -> Iterator[Table]:
    if frames.is_parquet_file(path):
        allowance.earn(path.stat().st_size)
        with _naming_damage(str(path)), pa.OSFile(str(path)) as file:
            return iter([frames.parquet_table(str(path), file, allowance)])
    content = path.read_bytes()
    allowance.earn(len(content))
    return _unpacked(str(path), content, _DEEPEST, allowance, options, notes)


@contextmanager
def _naming_damage(name: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (*_DAMAGE, pa.ArrowException, sqlite3.Error) as error:
        raise BarsError(f"{name} is damaged or cut short ({error}); fetch or export it again.") from None


def _files(path: Path, options: Options, notes: Notes) -> list[Path]:
    if path.is_dir():
        names = [file.relative_to(path).as_posix() for file in sorted(path.rglob("*")) if file.is_file()]
        return [path / name for name in _bar_files(str(path), names, options, notes)]
    if path.exists():
        return [path]
    found = [Path(name) for name in sorted(glob.glob(str(path), recursive=True)) if os.path.isfile(name)]
    if not found:
        raise FileNotFoundError(f"no file or folder matches {path}; check the path.")
    return [file for file in found if not re.match(r"_SUCCESS$|~\$|\._", file.name)]


def _bar_files(container: str, names: list[str], options: Options, notes: Notes) -> list[str]:
    visible = [name for name in names if not any(map(_NOT_BARS.match, PurePosixPath(name).parts))]
    wanted = [name for name in visible if SUFFIXES.search(name) or _HIVE.search(name)]
    if options.is_heading:
        wanted = sorted({*wanted, *filter(_STATEMENT.search, visible)})
    # A database among other tables is more often a copy of them, or a program's cache, than more bars.
    wanted = [name for name in wanted if not _DATABASE.search(name)] or wanted
    if not wanted:
        for name in visible:
            _refuse_unread_formats(f"{container}/{name}", b"")
        raise BarsError(f"{container} holds no .csv, .parquet or other table; name the files themselves.")
    if others := sorted(set(visible) - set(wanted)):
        notes.add("dropped", f"Files that are not tables: {some(others)}.")
    return wanted


def _refuse_unread_formats(name: str, content: bytes) -> None:
    for suffix, mark, advice in _UNREAD:
        if re.search(suffix, name, re.IGNORECASE) or (mark and re.match(mark, content)):
            raise BarsError(f"{name} is in {advice}.")


def _unpacked(
    name: str, content: bytes, depth: int, allowance: Allowance, options: Options, notes: Notes
) -> Iterator[Table]:
    with _naming_damage(name):
        content = decoding.expanded(name, content, allowance)
        _refuse_unread_formats(name, content)
        if stores.is_workbook(content):
            yield from stores.workbook_tables(name, content, allowance, options, notes)
        elif content.startswith(b"PK\x03\x04") and depth:
            with zipfile.ZipFile(pa.BufferReader(content)) as archive:
                members = sorted(member.filename for member in archive.infolist() if not member.is_dir())
                for member in members if len(members) == 1 else _bar_files(name, members, options, notes):
                    inner = decoding.member(name, archive, member, allowance)
                    yield from _unpacked(f"{name}/{member}", inner, depth - 1, allowance, options, notes)
        elif content.startswith(frames.MARKS):
            table = frames.columnar_table(name, content, allowance)
            del content
            yield table
        elif content.startswith(stores.SQLITE):
            yield from stores.sqlite_tables(name, content, options)
        elif stores.is_stata(content):
            yield stores.stata_table(name, content)
        elif is_json(content):
            yield from json_tables(name, content, options)
        elif options.is_heading:
            yield from statement_tables(content, name, options, notes)
        else:
            yield text_table(content, name, options, notes)
