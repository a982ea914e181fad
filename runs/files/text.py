"""From a file to its bytes, and from bytes to text."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from markets.core.errors import InputError, require
from runs.files.findings import PlacedError, listed
from runs.files.limits import limit

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1250", "cp932", "gb18030", "cp949", "big5"]
_PIECE = 1 << 22


@contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    """The file, or what it holds if it is gzipped or a zip archive of one file."""
    try:
        with path.open("rb") as stream:
            start = stream.read(4)
            stream.seek(0)
            if start.startswith(b"\x1f\x8b"):
                yield cast(IO[bytes], gzip.GzipFile(fileobj=stream))
            elif start == b"PK\x03\x04" and (member := _only_member(zipfile.ZipFile(stream))):
                with zipfile.ZipFile(stream) as archive, archive.open(member) as content:
                    yield content
            else:
                stream.seek(0)
                yield stream
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, NotImplementedError) as e:
        raise InputError(f"the archive is damaged or cut short: {e}") from e


def _only_member(archive: zipfile.ZipFile) -> zipfile.ZipInfo | None:
    """None for a workbook, which is an archive too."""
    names = archive.namelist()
    require(
        "mimetype" not in names and "xl/workbook.bin" not in names,
        "this kind of workbook is not read: save it as xlsx or CSV",
    )
    if "xl/workbook.xml" in names:
        return None
    files = [name for name in names if not name.endswith("/") and not name.startswith("__MACOSX")]
    require(len(files) == 1, f"the archive holds {listed(files) or 'nothing'}: unpack one file")
    member = archive.getinfo(files[0])
    require(not member.flag_bits & 1, "the archive has a password: unpack it")
    return member


def read_bytes(path: Path, most: int) -> bytes:
    limit(path.stat().st_size, most, "bytes")
    with unpacked(path) as stream:
        if not isinstance(stream, io.BufferedReader):  # An archive may lie about its size.
            size = 0
            while piece := stream.read(_PIECE):
                size += len(piece)
                require(size <= most, f"it unpacks to more than the limit of {most:,} bytes")
            stream.seek(0)
        return stream.read()


def encoding_of(data: bytes) -> str:
    """`data` may be the start of a file alone."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:2000]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        if not data.isascii():
            codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError as error:
        return _code_page(data[max(error.start - 2000, 0) : error.start + 50_000])
    return "utf-8"


def _code_page(sample: bytes) -> str:
    if _is_japanese(sample):
        return "cp932"
    # Detection is unsure on a table of digits, so it is kept for whole words in another script.
    if re.search(rb"[\x80-\xff]{4}", sample):
        from charset_normalizer import from_bytes

        if best := from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best():
            return best.encoding
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", sample) else "cp1252"


def _is_japanese(sample: bytes) -> bool:
    """Half of Shift-JIS's bytes are ASCII. Its words start with what others use for punctuation."""
    if not re.search(rb"(?:[\x81-\x9f][\x40-\xfc]){2}", sample):
        return False
    try:
        text = codecs.getincrementaldecoder("cp932")().decode(sample)
    except UnicodeDecodeError:
        return False
    return re.search("(?<![A-Za-z])[ぁ-ヿ一-鿿]{2}(?![a-z])", text) is not None


def decode(data: bytes, encoding: str) -> str:
    """The text, with each kind of line end as a line feed."""
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise PlacedError(f"line {line}: this is not {encoding} text; save it as UTF-8") from error
    require("\0" not in text, "it is neither text nor a format that hedgesim reads")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")
