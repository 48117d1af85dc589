"""Unpacking gzip and zip. A file's kind is told from its first bytes, never from its name."""

import gzip
import shutil
import stat
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, cast

from spanwise.errors import InputError
from spanwise.recordings import bounds

_KINDS = {b"\x1f\x8b": "gzip", b"PK\x03\x04": "zip", b"PK\x05\x06": "zip", b"TDSm": "TDMS"}
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook; save it as a plain .xlsx or CSV",
    b'"TOB': "a binary Campbell table; convert it to TOA5",
    b"TDSh": "a TDMS index; give the .tdms file beside it",
    b"7z\xbc\xaf": "a 7z archive; unpack it",
    b"Rar!\x1a": "a RAR archive; unpack it",
    b"\xfd7zXZ": "an xz archive; unpack it",
    b"BZh91AY": "a bzip2 archive; unpack it",
}
_PAPERWORK = ("readme", "license", "licence", "copying", ".")


class Source:
    """The unpacked bytes of a file. `kind` is text, xlsx or TDMS."""

    def __init__(self, path: Path, part: str | None, stack: ExitStack) -> None:
        self.path = path
        self.wrappers: list[str] = []
        self._stack = stack
        self._unpacked_bytes = 0
        self._size = _size_of(path)
        self._file = stack.enter_context(path.open("rb"))
        self.stream: IO[bytes] = self._file
        with self._damage():
            self.kind = self._unwrap(part)

    @property
    def fraction_read(self) -> float:
        return 1.0 if self._file.closed else self._file.tell() / self._size

    def read(self, count: int = -1, /) -> bytes:
        with self._damage():
            data = self.stream.read(count)
        self._unpacked_bytes += len(data)
        if self.wrappers:
            check_unpacking(self.path, self._unpacked_bytes, min(self._file.tell(), self._size))
        return data

    def _unwrap(self, part: str | None) -> str:
        for _ in range(bounds.ARCHIVE_DEPTH + 1):
            kind = self._sniff()
            if kind == "text":
                return kind
            if kind == "gzip":
                unpacked = self._stack.enter_context(gzip.GzipFile(fileobj=self.stream, mode="rb"))
                self.stream = cast(IO[bytes], unpacked)
            else:
                self._make_seekable()
                if kind == "TDMS":
                    return kind
                archive = self._stack.enter_context(zipfile.ZipFile(self.stream))
                if "xl/workbook.xml" in archive.namelist():
                    return "xlsx"
                self.stream = self._stack.enter_context(archive.open(self._member(archive, part)))
            self.wrappers.append(kind)
        raise InputError(
            f"{self.path}: archives are nested past the limit of {bounds.ARCHIVE_DEPTH}; unpack it"
        )

    def _sniff(self) -> str:
        start = self.stream.read(8)
        self.stream.seek(0)
        for magic, what in _UNREAD.items():
            if start.startswith(magic):
                raise InputError(f"{self.path}: this is {what}")
        return next((kind for magic, kind in _KINDS.items() if start.startswith(magic)), "text")

    def _make_seekable(self) -> None:
        """Seeking backwards in an archive unpacks it all again, so it is unpacked once, to disk."""
        if self.wrappers:
            copy = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            shutil.copyfileobj(self, copy)
            copy.seek(0)
            self.stream, self._unpacked_bytes = copy, 0

    def _member(self, archive: zipfile.ZipFile, part: str | None) -> str:
        names = [member.filename for member in archive.infolist() if not member.is_dir()]
        likely = [name for name in names if not PurePosixPath(name).name.lower().startswith(_PAPERWORK)]
        name = choose_part(self.path, "file", names, likely, part)
        if archive.getinfo(name).flag_bits & 1:
            raise InputError(f"{self.path}: {name!r} is protected by a password; unpack it first")
        return name

    @contextmanager
    def _damage(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (EOFError, OSError, ValueError, NotImplementedError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(
                f"{self.path}: the file is damaged or cut off ({error}); copy it again, or unpack the rest"
            ) from error


def _size_of(path: Path) -> int:
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from error
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: this is a folder, pipe or device; give a file")
    if status.st_size == 0:
        raise InputError(f"{path}: the file is empty; export or copy it again")
    return status.st_size


def check_unpacking(path: Path, unpacked_bytes: int, packed_bytes: int) -> None:
    if unpacked_bytes > max(bounds.UNPACK_ALLOWANCE_BYTES, bounds.UNPACK_RATIO * packed_bytes):
        raise InputError(
            f"{path}: it unpacks to more than {bounds.UNPACK_RATIO} times its size, which is the limit; "
            "if it is a real recording, unpack it first"
        )


def choose_part(path: Path, what: str, names: Sequence[str], likely: Sequence[str], part: str | None) -> str:
    """The sheet, group or member that `--part` names, or else the only likely one."""
    asked = (part or "").strip().casefold()
    named = [name for name in names if part and asked in (name.casefold(), name.casefold().split("/")[-1])]
    choices = named or likely or names
    if len(choices) == 1:
        return choices[0]
    if not choices:
        raise InputError(f"{path}: it holds no {what}; export or copy it again")
    listed = ", ".join(map(repr, choices[:10]))
    raise InputError(f"{path}: more than one {what} could be meant ({listed}); name one with --part")
