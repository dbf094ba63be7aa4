"""The quality codes of OPC DA, OPC UA, Ignition and PI: which of them mark a bad reading."""

import re
from collections.abc import Callable, Collection

from pdmopt.tables.names import bare
from pdmopt.tables.numbers import possible_values

# A column with more distinct values is a measurement.
MOST_CODES = 40

_USABLE_WORDS = ("good", "ok", "valid", "uncertain", "questionable", "substituted")
# After the first line come the usual members of the system digital state set of PI.
_BAD_WORDS = (
    *("bad", "error", "invalid", "stale", "commerror", "configerror", "notconnect", "disabled"),
    *("iotimeout", "shutdown", "intfshut", "ptcreated", "nodata", "scanoff", "commfail"),
    *("calcfailed", "configure", "arcoffline", "overrange", "underrange", "outofserv"),
)
_OPC_BAD_WORDS = tuple(
    f"bad{reason}"
    for reason in ("no", "comm", "config", "device", "sensor", "outof", "stale", "waiting", "input")
)

# The low byte of OPC DA is QQSSSSLL: quality, substatus and limit. Higher bits are the vendor's.
_DA_UNCERTAIN, _DA_UNUSED, _DA_GOOD = 1, 2, 3
_DA_GOOD_BYTES = (*range(192, 196), *range(216, 220))
_IGNITION_UNCERTAIN = range(256, 262)
_IGNITION_BAD = range(512, 529)
_IGNITION_ERROR = range(768, 781)
# The top two of OPC UA's 32 bits are the severity: good, uncertain or bad. Ignition's are alike.
_UA_UNCERTAIN = 1 << 30
_UA_BAD = 1 << 31
# Below this, no bit of an OPC UA code is in use.
_UA_LOWEST = 1 << 10
_PI_SYSTEM_STATES = range(-320, -192)


def bad_words(cells: Collection[str]) -> set[str] | None:
    """The cells that mean bad; None unless all are usual words, such as Good and BadNoData."""
    if not cells or not all(bare(cell).startswith(_USABLE_WORDS + _BAD_WORDS) for cell in cells):
        return None
    return {cell for cell in cells if bare(cell).startswith(_BAD_WORDS)}


def is_opc_word(cell: str) -> bool:
    """Whether it is a code such as BadNotConnected, which describes no machine or product."""
    return bare(cell).startswith(_OPC_BAD_WORDS)


def bad_numbers(cells: Collection[str]) -> set[str] | None:
    """The cells that mean bad; None unless the numbers show which coding they belong to.

    0 alone shows nothing: it is bad in OPC DA, and good in the others.
    """
    codes = {cell: code for cell in cells if (code := code_of(cell)) is not None}
    if not codes or len(codes) < len(cells) or len(cells) > MOST_CODES:
        return None
    is_bad = _coding(set(codes.values()))
    return {cell for cell, code in codes.items() if is_bad(code)} if is_bad else None


def code_of(cell: str) -> int | None:
    if re.fullmatch(r"0x[0-9a-f]{1,8}", cell, re.IGNORECASE):
        return int(cell, 16)
    whole = [value for value in possible_values(cell).values() if value.is_integer()]
    return int(whole[0]) if whole else None


def _coding(codes: set[int]) -> Callable[[int], bool] | None:
    if all(-_UA_UNCERTAIN < code <= 0 for code in codes):
        return bool if any(code in _PI_SYSTEM_STATES for code in codes) else None
    if not all(-_UA_BAD <= code < 2 * _UA_BAD for code in codes):
        return None
    codes = {_unsigned(code) for code in codes}
    if max(codes) >= _UA_UNCERTAIN and not any(0 < code < _UA_LOWEST for code in codes):
        return _is_bad_in_ua
    if not any(code & 0xFF in _DA_GOOD_BYTES and code < _UA_UNCERTAIN for code in codes):
        return None
    if any(_major_quality(code) == _DA_UNUSED for code in codes if code < 256):
        return None
    own = {*_IGNITION_UNCERTAIN, *_IGNITION_BAD, *_IGNITION_ERROR}
    if any(code & 0xFFFF in own for code in codes) and not any(2 < code < 192 for code in codes):
        return _is_bad_in_ignition
    return _is_bad_in_da


def _unsigned(code: int) -> int:
    return code & 0xFFFFFFFF


def _major_quality(code: int) -> int:
    return code >> 6 & 3


def _is_bad_in_ua(code: int) -> bool:
    return _unsigned(code) >= _UA_BAD


def _is_bad_in_ignition(code: int) -> bool:
    return _is_bad_in_ua(code) or code & 0xFFFF >= _IGNITION_UNCERTAIN.stop


def _is_bad_in_da(code: int) -> bool:
    if _unsigned(code) >= _UA_UNCERTAIN:
        return _is_bad_in_ua(code)
    if 256 <= code < _UA_LOWEST:
        # Ignition 7 adds its own errors, such as 500 for a stale value, to the codes of OPC DA.
        return code & 0xFF not in _DA_GOOD_BYTES
    return _major_quality(code) not in (_DA_UNCERTAIN, _DA_GOOD)
