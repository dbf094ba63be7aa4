"""Text in any common encoding and with any line end becomes UTF-8 with line feeds."""

import codecs
import re

from pdmopt.errors import InputError
from pdmopt.notices import Notice
from pdmopt.tables.limits import MEGABYTE

_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "gb18030", "big5", "cp932"]
_CODE_PAGES += ["cp949", "euc_jp", "mac_roman", "cp850"]
_HANGUL = rb"[\xb0-\xc8][\xa1-\xfe]"
# Matches text made only of a script's common letters: Cyrillic words, or level-1 CJK characters.
_COMMON_BYTES = {
    page: re.compile(rb"(?:[\x00-\x7f]|" + letters + rb")*+")
    for page, letters in {
        "cp1251": rb"[\xb0\xb9][\xd1]?|[\xc0-\xff][\xe0-\xff\xb8]*+(?![\x80-\xff])",
        "gb18030": rb"[\xa1\xa3\xa8\xb0-\xd7][\xa1-\xfe]",
        "cp949": rb"\xa1[\xa1-\xfe]|" + _HANGUL,
        "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]",
    }.items()
}
_WESTERN = re.compile("[À-ÿŒœŠšŽž°µ²³±€£.·«»®™\xa0\u2013\u2014\u2018\u2019\u201c\u201d]{1,2}")
_ENCODING_FIX = "Name its encoding with --encoding, or save it as UTF-8."
_INVALID_BYTE = re.compile("[\udc80-\udcff]")


def to_utf8(name: str, data: bytes, encoding: str | None, notices: list[Notice]) -> bytes:
    """Decode `data`. If the encoding had to be guessed, add a notice that says so."""
    if wide := _utf16_or_32(data):
        data = _recode(name, data, wide, "It may be cut short; export or copy it again.")
    elif encoding is not None:
        data = _recode(name, data, encoding)
    elif re.search(rb"[\x01-\x08\x0e-\x19]", data[:4096]):
        raise InputError(
            f"{name} is not a table. Give CSV or other text, xlsx, Parquet or a folder of them; "
            "for text in an unusual encoding, name it with --encoding."
        )
    elif not _is_utf8(data):
        data = _guess(name, data, notices)
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    if b"\r" in data:
        # Python's csv module on Windows writes \r\r\n unless told not to.
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.replace(b"\0", b"")


def _utf16_or_32(data: bytes) -> str | None:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = data[:2000]
    even = head[0::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _recode(name: str, data: bytes, encoding: str, fix: str = _ENCODING_FIX) -> bytes:
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise InputError(
            f"--encoding {encoding} is not a known encoding. Usual ones are utf-8, utf-16, "
            "cp1252, cp1251, gbk and shift_jis."
        ) from None
    except UnicodeError as error:
        raise InputError(f"{name} is not valid {encoding} ({error}). {fix}") from None


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), MEGABYTE):
            decoder.decode(data[start : start + MEGABYTE])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _guess(name: str, data: bytes, notices: list[Notice]) -> bytes:
    fix = "If names look wrong, use --encoding."
    sample = _non_ascii_cells(data)
    as_utf8 = sample.decode(errors="surrogateescape")
    n_invalid = len(_INVALID_BYTE.findall(as_utf8))
    if sum(not letter.isascii() for letter in as_utf8) >= 2 * n_invalid:
        message = f"{name} is mostly UTF-8. The bytes that are not were read as cp1252."
        notices.append(Notice("mixed_encoding", message, fix, values={"source": name}))
        return _INVALID_BYTE.sub(
            lambda invalid: bytes([ord(invalid[0]) & 0xFF]).decode("cp1252", errors="replace"),
            data.decode(errors="surrogateescape"),
        ).encode()
    encoding = _code_page(sample)
    if encoding is None:
        word = next(word for word in sample.split() if not word.isascii())[:30]
        choices = ", ".join(
            f"{page} ({word.decode(page, errors='replace')!r})"
            for page in _CODE_PAGES
            if "\ufffd" not in sample.decode(page, errors="replace")
        )
        raise InputError(
            f"{name} is not UTF-8, and has too little text to detect its encoding. Save it as "
            f"UTF-8, or name the encoding with --encoding{f': {choices}' if choices else ''}."
        )
    message = f"{name} is not UTF-8 and was read as {encoding}."
    values = {"source": name, "encoding": encoding}
    notices.append(Notice("guessed_encoding", message, fix, values=values))
    return _recode(name, data, encoding)


def _non_ascii_cells(data: bytes) -> bytes:
    """The sample for guessing the encoding. Digits would outweigh the letters in a whole file."""
    words: dict[bytes, None] = {}
    for start in range(0, len(data), MEGABYTE):
        block = data[start : start + MEGABYTE]
        if not block.isascii():
            words |= {word: None for word in re.split(rb'[,;\t\r\n"]', block) if not word.isascii()}
            if len(words) > 2000:
                break
    return b" ".join(words)[:MEGABYTE]


def _code_page(sample: bytes) -> str | None:
    # On a few accented words detectors are unreliable, and Western text is by far the most usual.
    runs = re.findall(r"[^\x00-\x7f]+", sample.decode("cp1252", errors="replace"))
    if all(_WESTERN.fullmatch(run) for run in runs):
        return "cp1252"
    fitting = [page for page, common in _COMMON_BYTES.items() if common.fullmatch(sample)]
    # A single letter among ASCII ones is more likely an accent than another script.
    fitting = fitting if max(map(len, runs)) > 2 else []
    if len(fitting) == 1:
        return fitting[0]
    # Hangul is a subrange of GB 18030. Ten distinct Chinese characters would rarely all be in it.
    if fitting == ["gb18030", "cp949"] and len(set(re.findall(_HANGUL, sample))) >= 10:
        return "cp949"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=0.5).best()
    return best.encoding if best and best.coherence >= 0.3 else None
