"""Any file or frame as a `Sheet`. A file's content tells its format, whatever its name."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import pandas as pd
import polars as pl

from data_adapters import limits
from data_adapters.errors import InputError, listing
from data_adapters.formats import surveys
from data_adapters.formats.delimited import read_delimited
from data_adapters.formats.headers import names_of
from data_adapters.formats.sheets import Sheet
from data_adapters.formats.workbooks import read_workbook
from data_adapters.kind import suggestion
from data_adapters.options import TableOptions

_OLD_STATA = (b"\x71", b"\x72", b"\x73")
_PACKED: dict[bytes, tuple[str, Any]] = {
    b"\x1f\x8b": ("gzip", gzip),
    b"BZh9": ("bzip2", bz2),
    b"\xfd7zXZ": ("xz", lzma),
}
_SAS = (b"HEADER RECORD*******LIB", bytes(12) + b"\xc2\xea\x81\x60")
_R = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0")


def open_sheet(source: Any, options: TableOptions) -> Sheet:
    if isinstance(source, pd.DataFrame | pl.DataFrame | pl.LazyFrame):
        return _of_frame(source, "the frame", options)
    if not isinstance(source, str | Path):
        raise InputError(f"data must be a path or a pandas or polars frame, not {type(source).__name__}")
    path = Path(source).expanduser()
    try:
        if path.is_dir():
            raise InputError(f"{source} is a folder; name a file in it")
        raw = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{source} does not exist; check the path") from None
    except OSError as error:
        raise InputError(f"{source} cannot be read: {error.strerror}") from None
    return _of_bytes(_unpacked(raw, str(source), options), str(source), options)


@contextmanager
def _damaged(file: str, kind: str) -> Iterator[None]:
    """Other libraries' readers raise what they like."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        reason = str(error).strip().partition("\n")[0]
        raise InputError(f"{file} is a damaged {kind} file ({reason}); save or download it again") from None


def _check_size(unpacked: int, packed: int, file: str) -> None:
    if unpacked > min(
        limits.UNPACKED_BYTES, max(limits.FREELY_UNPACKED_BYTES, limits.PACKING_RATIO * packed)
    ):
        raise InputError(
            f"{file} unpacks to more than the limit of {limits.UNPACKED_BYTES / 1e9:g} GB, or of "
            f"{limits.PACKING_RATIO} times its size; if it is a table, unpack it first"
        )


def _bounded(stream: IO[bytes], packed: int, file: str) -> bytes:
    unpacked = io.BytesIO()
    while piece := stream.read(1 << 24):
        unpacked.write(piece)
        _check_size(unpacked.tell(), packed, file)
    return unpacked.getvalue()


def _unpacked(raw: bytes, file: str, options: TableOptions) -> bytes:
    for start, (kind, library) in _PACKED.items():
        if raw.startswith(start):
            with _damaged(file, kind):
                return _bounded(library.open(io.BytesIO(raw)), len(raw), file)
    if not raw.startswith(b"PK\x03\x04"):
        return raw
    with _damaged(file, "zip or Excel"), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()), len(raw), file)
        if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
            return raw
        members = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
        return _bounded(archive.open(_member(members, options, file)), len(raw), file)


def _member(names: list[str], options: TableOptions, file: str) -> str:
    if options.sheet:
        if options.sheet not in names:
            raise InputError(f"{file} holds no {options.sheet}; {suggestion(options.sheet, names)}")
        return options.sheet
    side_files = ("metadata", "readme", "license", ".")
    candidates = [name for name in names if not Path(name).name.lower().startswith(side_files)] or names
    candidates = [name for name in candidates if name.casefold() == "data"] or candidates
    if len(candidates) != 1:
        raise InputError(f"{file} holds {listing(candidates) or 'no table'}; choose one with data.sheet=")
    return candidates[0]


def _of_bytes(raw: bytes, file: str, options: TableOptions) -> Sheet:
    if raw.startswith(b"PAR1"):
        with _damaged(file, "Parquet"):
            return _of_frame(pl.read_parquet(io.BytesIO(raw)), file, options)
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        with _damaged(file, "Excel"):
            return read_workbook(raw, file, options)
    if raw.startswith(_R):
        with _damaged(file, "R"):
            frames = surveys.read_r(raw, file)
        return _of_frame(frames[_member(list(frames), options, file)], file, options)
    if raw.startswith(b"<stata_dta>") or (raw[:1] in _OLD_STATA and raw[1:3] in (b"\1\1", b"\2\1")):
        with _damaged(file, "Stata"):
            frame, labels = surveys.read_stata(raw)
    elif raw.startswith((b"$FL2", b"$FL3")):
        with _damaged(file, "SPSS"):
            frame, labels = surveys.read_spss(raw, file)
    elif raw.startswith(_SAS):
        with _damaged(file, "SAS"):
            frame, labels = surveys.read_sas(raw, file)
    else:
        return read_delimited(raw, file, options)
    sheet = _of_frame(frame, file, options)
    sheet.value_labels = labels
    return sheet


def _of_frame(frame: Any, name: str, options: TableOptions) -> Sheet:
    if options.header or options.skip:
        raise InputError(
            f"{name} names its own columns; data.header and data.skip are for text and workbooks"
        )
    if isinstance(frame, pd.DataFrame):
        dated = isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and frame.index.name is None
        frame = frame.rename_axis("time") if dated and "time" not in frame else frame
        frame = frame.reset_index([key for key in frame.index.names if key is not None and key not in frame])
        names = names_of([str(column) for column in frame.columns], name)
        frame = pl.DataFrame([_series(frame.iloc[:, at]).alias(own) for at, own in enumerate(names)])
    else:
        frame = frame.lazy().collect()
        frame = frame.rename(dict(zip(frame.columns, names_of(frame.columns, name), strict=True)))
    nested = [own for own, kind in frame.schema.items() if kind.is_nested() or kind in (pl.Binary, pl.Object)]
    frame = frame.drop(nested).with_columns(pl.col(pl.Categorical, pl.Enum).cast(pl.String))
    notes = [f"Not used, as they hold neither numbers nor text: {listing(nested)}."] * bool(nested)
    return Sheet([frame.columns], frame, name, options, notes, typed=True)


def _series(column: pd.Series) -> pl.Series:
    plain = column.dtype.kind in "biufM" and not isinstance(column.dtype, pd.PeriodDtype)
    return pl.Series(column if plain else column.astype("string"), nan_to_null=True)
