"""Formats that are not read as tables, and how to convert them."""

from collections.abc import Iterable
from pathlib import PurePath
from typing import NamedTuple

from pdmopt.errors import InputError


class _Format(NamedTuple):
    extensions: tuple[str, ...]
    signatures: tuple[bytes, ...]
    advice: str


_SAVE = "Save a table as CSV, or each vibration snapshot with numpy.save for --waveform."
_FORMATS = (
    _Format(
        (".mat",),
        (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"),
        "is a MATLAB file. Convert it with writematrix in MATLAB, or load it in Python with "
        f"scipy.io.loadmat (from version 7.3 on, with h5py). {_SAVE}",
    ),
    _Format(
        (".h5", ".hdf5", ".hdf"),
        (b"\x89HDF\r\n",),
        f"is an HDF5 file. To convert it, load it with h5py or pandas.read_hdf. {_SAVE}",
    ),
    _Format(
        (".tdms",),
        (b"TDSm",),
        f"is a TDMS file. To convert it, load it with the Python package npTDMS. {_SAVE}",
    ),
    _Format(
        (".wav", ".npy", ".npz"),
        (b"RIFF", b"\x93NUMPY"),
        "is a WAV or NumPy file. If it is a vibration snapshot, give the folder that holds all "
        "machines' folders, and the sampling rate with --waveform HZ. Save a table as CSV.",
    ),
)


def refuse_by_content(name: str, data: bytes) -> None:
    for each in _FORMATS:
        # A table's first column may happen to begin like a signature, but text has no zero bytes.
        if data.startswith(each.signatures) and b"\0" in data[:1024]:
            raise InputError(f"{name} {each.advice}")


def refuse_by_extension(files: Iterable[str]) -> None:
    for file in files:
        for each in _FORMATS:
            if PurePath(file).suffix.lower() in each.extensions:
                raise InputError(f"{file} {each.advice}")
