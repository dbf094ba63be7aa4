"""What a user can ask for, checked once. Flags, keywords and study files all arrive here."""

from __future__ import annotations

import os
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationError, field_validator

from pdmopt.errors import InputError, suggestion
from pdmopt.fleet.durations import parse_duration
from pdmopt.fleet.schema import ReadOptions
from pdmopt.objectives.setting import Setting, Tie
from pdmopt.policies.base import RateOption
from pdmopt.studies.archive import require_version

STUDY_FILE_VERSION = 1

Share = Annotated[float, Field(ge=0, le=1)]


def flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def _listed(value: object) -> object:
    return (value,) if isinstance(value, str) else value


Names = Annotated[tuple[str, ...], BeforeValidator(_listed)]


class Options(ReadOptions):
    """The data options, and the checking that all commands share."""

    @field_validator("drop", "keep", mode="before")
    @classmethod
    def _one_or_more(cls, value: object) -> object:
        return _listed(value)

    @classmethod
    def check(cls, given: Mapping[str, Any]) -> Self:
        """None stands for an option that was left out."""
        for key in given:
            if key not in cls.model_fields:
                raise InputError(f"There is no option {key!r}. {suggestion(key, cls.model_fields)}")
        try:
            return cls(**{key: value for key, value in given.items() if value is not None})
        except ValidationError as error:
            fault = error.errors()[0]
            message = f"{flag(str(fault['loc'][0]))} is {fault['input']!r}. {fault['msg']}."
            raise InputError(message) from None

    @property
    def reading(self) -> ReadOptions:
        return ReadOptions(**{key: getattr(self, key) for key in ReadOptions.model_fields})


class CostOptions(Options):
    cp: float | None = None
    cc: float | None = None
    interval: float | str | None = None
    lead_time: float | str | None = None
    c_unav: float | None = None
    c_inv: float | None = None
    tie: Tie = "preventive"

    def require_costs(self) -> None:
        meanings = {
            "cp": "the cost of a planned replacement",
            "cc": "the cost of a replacement after failure",
            "interval": "the time between two decisions",
        }
        if self.lead_time is not None:
            meanings["c_unav"] = "the cost per unit time of waiting for a spare"
            meanings["c_inv"] = "the cost per unit time of a spare in stock"
        missing = [
            f"{flag(k)} ({text})" for k, text in meanings.items() if getattr(self, k) is None
        ]
        if missing:
            raise InputError(f"A part of the setting is missing. Add {' and '.join(missing)}.")

    def setting(self, *, dated: bool = False) -> Setting:
        self.require_costs()
        assert self.cp is not None and self.cc is not None and self.interval is not None
        lead_time = None
        if self.lead_time is not None:
            lead_time = parse_duration(self.lead_time, flag="--lead-time", dated=dated)
        return Setting(
            preventive_cost=self.cp,
            corrective_cost=self.cc,
            interval=parse_duration(self.interval, flag="--interval", dated=dated),
            lead_time=lead_time,
            unavailability_cost=self.c_unav or 0.0,
            inventory_cost=self.c_inv or 0.0,
            tie=self.tie,
        )


class PolicyOptions(CostOptions):
    policy: Names = ()
    rate_option: RateOption = "upper"
    max_failure_share: Share | None = None
    seed: int = Field(default=0, ge=0, le=2**31 - 100)


class EvaluateOptions(PolicyOptions):
    p_thres: Share | None = None
    p_order: Share | None = None
    p_rep: Share | None = None
    optimize: bool = False


class StudyOptions(PolicyOptions):
    demo: bool = False
    study: str | None = Field(default=None, min_length=1, max_length=200)
    storage: str | Path | None = None
    trials: int | None = Field(default=None, ge=1, le=10**9)
    timeout: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    workers: int = Field(default=1, ge=1, le=256)
    threads: int | None = Field(default=None, ge=1, le=1024)
    model: Names = ()
    plugin: Names = ()
    holdout: float | None = Field(default=None, ge=0, lt=1)
    holdout_units: str | None = None
    top: int | None = Field(default=None, ge=1, le=1000)
    folds: int | None = Field(default=None, ge=2, le=50)
    objective: Literal["cross-fitted", "in-sample"] = "cross-fitted"
    thresholds: Literal["solved", "sampled"] = "solved"

    @field_validator("holdout_units", mode="before")
    @classmethod
    def _joined(cls, value: object) -> object:
        if isinstance(value, Iterable) and not isinstance(value, str):
            return ",".join(map(str, value))
        return str(value) if isinstance(value, int) else value


def read_study_file(path: Path) -> tuple[Path | None, dict[str, Any]]:
    """The data that a TOML study file names, and its other keys."""
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        keys = {key.replace("-", "_"): value for key, value in tomllib.loads(text).items()}
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text, as TOML must be. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct that place.") from None
    version, data = keys.pop("version", STUDY_FILE_VERSION), keys.pop("data", None)
    if not isinstance(version, int) or not isinstance(data, str | None):
        raise InputError(f"In {path}, make 'version' a whole number and 'data' a path in quotes.")
    require_version(version, STUDY_FILE_VERSION, str(path))
    known = ["data", "version", *StudyOptions.model_fields]
    for key in keys:
        if key not in known:
            raise InputError(f"{path} has the unknown key {key!r}. {suggestion(key, known)}")
    return (None if data is None else _data_path(data, path)), keys


def _data_path(written: str, study_file: Path) -> Path:
    """Relative to the study file, unless it starts with an environment variable."""
    if not written.startswith("$"):
        return study_file.parent / Path(written).expanduser()
    if (expanded := os.path.expandvars(written)).startswith("$"):
        variable = Path(written).parts[0]
        raise InputError(f"{study_file} finds its data through {variable}. Set that variable.")
    return Path(expanded)
