"""How a user's records map to a Fleet."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat


class Columns(BaseModel):
    """How the rows of one table became readings.

    Attributes:
        time_kind: With "date", ages are in days; with "row", they count rows from 1.
        date_order: Day or month first, for later data whose dates could be read both ways.
        categories: For each text column, its values; each is a sensor `column=value`.
        counted: The `categories` that are events, and so are counted in each period.
        stop_col: Each row is a period from its time to this.
        tag_col, value_col: In a long table, the columns with the sensor's name and its value.
        good_codes: The quality codes that counted as good.
    """

    model_config = ConfigDict(frozen=True)

    unit_col: str | None = "unit"
    time_col: str | None = "time"
    time_kind: Literal["number", "date", "row"] = "number"
    date_order: str | None = None
    categories: dict[str, tuple[str, ...]] = {}
    counted: tuple[str, ...] = ()
    stop_col: str | None = None
    tag_col: str | None = None
    value_col: str | None = None
    good_codes: tuple[str, ...] = ()


class Joined(Columns):
    """A table of --join, and the sensors that it gave. Without a time, it is per machine."""

    name: str
    sensors: tuple[str, ...]


class SensorChange(BaseModel):
    """After `time`, on the scale of a `Calendar`, the sensor reads gain * before + offset."""

    model_config = ConfigDict(frozen=True)

    sensor: str
    time: FiniteFloat
    gain: FiniteFloat = Field(gt=0)
    offset: FiniteFloat


class Schema(Columns):
    """The layout that a fleet was read with. Studies and bundles store it as JSON.

    A field with the name of an option holds that option.

    Attributes:
        time_origin: Whether age is the time itself, or the time since a unit's first reading,
            for lives whose start is not on record.
        replaced_col: A 0/1 column that marks replacements.
        level_col: The column of `fails_at`.
        logs: The file names of the logs, by their option.
        component_cols: The logs' columns that name the component.
        component_in_text: A log names the component only in its free text.
        component_col: The readings' column that names the component.
        type_cols: The logs' columns that tell failures from replacements.
        work_cols: The logs' columns that say what was done.
        renewal_cols: Those of them in which a planned order must name a renewal to be one.
        log_date_orders: Day or month first, by the logs' option.
        id_map, id_col: The table of --ids, and the logs' column that it applies to.
        event_table: The rows are events, so a period without a row had none.
        scan: Tags with different timestamps were gathered into one row per this length of time.
        repeated: Machines had several lives.
        restarts: The time began again with each life.
        meter: The time is not reset at a replacement, like an hour meter, so it is not the age.
        new_within: A life that is first read by this age counts as observed from new.
        pairing: Entries of two logs that are at most this far apart are one event.
        long_life: If today's median history is longer than this, the histories hold several lives.
        rest_limits: For each sensor that can show rest, its `RestLimits`.
        full_use: If ages are in running time: the running time, or the meter's advance, that
            counts as one unit of age.
        duty: The mean running time per unit of calendar time.
        sensor_changes: Readings from before each of these are converted to the latest scale.
        sensors_in_titles: With a column for each machine, its title names the sensor too.
        duration_hours: A workbook's durations are read as hours; in older studies as days.
    """

    event_col: str | None = None
    time_origin: Literal["zero", "first"] = "zero"
    replaced_col: str | None = None
    installed_col: str | None = None
    rul_col: str | None = None
    failure_value: tuple[str, ...] = ()
    replaced_value: tuple[str, ...] = ()
    repair_value: tuple[str, ...] = ()
    fails_at: str | None = None
    level_col: str | None = None
    resample: float | str | None = None
    components: tuple[str, ...] = ()
    duplicates: Literal["first", "last", "mean"] | None = None
    drop: tuple[str, ...] = ()
    log_unit_col: str | None = None
    log_time_col: str | None = None
    logs: dict[str, tuple[str, ...]] = {}
    component_cols: tuple[str, ...] = ()
    component_in_text: bool = False
    component_col: str | None = None
    type_cols: tuple[str, ...] = ()
    work_cols: tuple[str, ...] = ()
    renewal_cols: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    doubtful_orders: Literal["skip", "count"] | None = None
    time_zone: str | None = None
    log_date_orders: dict[str, Literal["dmy", "mdy"]] = {}
    id_map: dict[str, str] = {}
    id_col: str | None = None
    joins: tuple[Joined, ...] = ()
    event_table: bool = False
    scan: float | None = None
    repeated: bool = False
    restarts: bool = False
    meter: bool = False
    new_within: float | None = None
    pairing: float | None = None
    long_life: float | None = None
    running: str | None = None
    usage_col: str | None = None
    rest_limits: dict[str, tuple[float, float]] = {}
    full_use: float | None = None
    duty: float = 1.0
    sensor_changes: tuple[SensorChange, ...] = ()
    good_quality: tuple[str, ...] = ()
    layout: Literal["column-per-unit", "lifetime-bounds"] | None = None
    sensors_in_titles: bool = False
    waveform: float | None = None
    duration_hours: bool = False

    @property
    def component(self) -> str | None:
        """The name of the component that the lives belong to."""
        return "+".join(self.components) or None

    @property
    def time_unit(self) -> str:
        """The unit of measure to print after a time, with a leading space."""
        return " days" if self.time_kind == "date" else ""
