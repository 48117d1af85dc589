"""From bytes in any usual encoding, with any line ends, to UTF-8 lines."""

import codecs
import unicodedata
from collections.abc import Collection, Iterator

from spanwise.errors import InputError
from spanwise.recordings import bounds
from spanwise.recordings.containers import Source

BLOCK_BYTES = bounds.MEGABYTE

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949", "cp950")
_UNIT_WORDS = ("με", "°c", "m/s²")
_STRAY_BYTES = "spanwise-stray-bytes"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_western)


class Text:
    """A text file as blocks of whole lines in UTF-8. Only the last block can lack its line end.

    A code page cannot be told from its bytes, so the one in which most of `words` appear is taken.
    Numbers read the same in all of them.
    """

    def __init__(self, source: Source, encoding: str | None, words: Collection[str] = ()) -> None:
        self._source = source
        self._start = source.read(BLOCK_BYTES)
        self.encoding = _unicode_form(self._start) or _checked(encoding) or _code_page(self._start, words)

    def blocks(self) -> Iterator[bytes]:
        rest = b""
        for number, piece in enumerate(self._pieces()):
            if number == 0 and sum(piece[:4096].count(control) for control in range(1, 9)) > 8:
                raise InputError(
                    f"{self._source.path}: this is not text, gzip, zip, xlsx or TDMS; export as CSV"
                )
            rest += piece
            # A last CR may be half of a CRLF.
            end = max(rest.rfind(b"\n"), rest.rfind(b"\r", 0, -1)) + 1
            block, rest = _with_plain_ends(rest[:end]), rest[end:]
            self._check_line_lengths(block, rest)
            if block:
                yield block
        if last := _with_plain_ends(rest).rstrip(b"\x1a"):
            yield last

    def whole(self, limit_bytes: int, what: str, *, any_lines: bool = False) -> str:
        """All the text. With `any_lines`, lines keep their ends and may be of any length."""
        return join_blocks(self._source, self._pieces() if any_lines else self.blocks(), limit_bytes, what)

    def _pieces(self) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(self.encoding)(_STRAY_BYTES)
        is_wide = codecs.lookup(self.encoding).name.startswith(("utf-16", "utf-32"))
        data = self._start
        while data:
            is_plain = not is_wide and data.isascii() and not decoder.getstate()[0]
            yield data if is_plain else decoder.decode(data).replace("\ufeff", "").encode(errors="replace")
            data = self._source.read(BLOCK_BYTES)

    def _check_line_lengths(self, block: bytes, rest: bytes) -> None:
        start = 0
        while len(block) - start > bounds.LINE_BYTES:
            end = block.rfind(b"\n", start, start + bounds.LINE_BYTES)
            if end < 0:
                break
            start = end + 1
        if max(len(block) - start, len(rest)) > bounds.LINE_BYTES:
            raise InputError(
                f"{self._source.path}: a line is longer than the limit of {bounds.LINE_BYTES:,} bytes; "
                "export the file as text with one row to a line"
            )


def join_blocks(source: Source, blocks: Iterator[bytes], limit_bytes: int, what: str) -> str:
    data = bytearray()
    for block in blocks:
        data += block
        if len(data) > limit_bytes:
            raise InputError(
                f"{source.path}: it is larger than the limit of {limit_bytes // bounds.MEGABYTE} MB for "
                f"{what}; check the order of the arguments"
            )
    return data.decode()


def _with_plain_ends(block: bytes) -> bytes:
    if b"\r" in block:
        block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # A power cut leaves zeros where the data was never written.
    return block.replace(b"\0", b"") if b"\0" in block else block


def _checked(encoding: str | None) -> str | None:
    try:
        "".encode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"--encoding {encoding!r} is not known; give a name such as cp1252") from None
    return encoding


def _unicode_form(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[:400:2].count(0), start[1:400:2].count(0)
    if abs(even - odd) > len(start[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(start: bytes, words: Collection[str]) -> str:
    if start.isascii():
        return "utf-8"
    # The header is all that matters, and it is at the top.
    top = start[:200_000]
    readable = top.decode(errors="ignore")
    good = len(readable) - len(readable.encode("ascii", "ignore"))
    bad = len(top) - len(readable.encode())
    wanted = [_folded(word) for word in (*words, *_UNIT_WORDS) if not word.isascii()]

    def found(encoding: str) -> int:
        text = _folded(top.decode(encoding, "replace"))
        return sum(word in text for word in wanted)

    return "utf-8" if good >= 2 * bad else max(_CODE_PAGES, key=found)


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()
