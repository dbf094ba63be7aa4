"""The base class of everything that users get as a Python object and as JSON."""

from pydantic import BaseModel, ConfigDict


class Result(BaseModel):
    """Its attributes in Python are its fields in JSON. An alias keeps a released JSON key."""

    model_config = ConfigDict(frozen=True, validate_by_name=True, serialize_by_alias=True)
