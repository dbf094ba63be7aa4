"""Whatever is done to a bundle, it gives a list or an InputError."""

import contextlib
import copy
import json
import random

import numpy as np
import pytest

from pdmopt import InputError
from pdmopt.api.deciding import Advisor
from pdmopt.archive import pack, unpack
from pdmopt.deciding.bundle import sensor_importance, unpack_bundle
from pdmopt.models.registry import Models
from tests.deciding.fleets import last, named

VALUES = [None, True, -1, 0, 0.5, 1e300, 10**30, float("nan"), float("inf"), "", "x", [], {}, [[]]]
ARRAY_CHANGES = [
    lambda array: array[:-1],
    lambda array: array[..., :0],
    lambda array: array.T[::-1],
    lambda array: array[None],
    lambda array: -array,
    lambda array: array * 0,
    lambda array: array * 10**9,
    lambda array: array * np.nan,
    lambda array: array + np.inf,
    lambda array: array.astype(str),
]
TODAY = last(named(worn=2, young=120, middle=60), 40)


def spoilt(content, rng):
    """With one part, found by a random walk, changed or left out."""
    content = holder = copy.deepcopy(content)
    while True:
        keys = list(holder) if isinstance(holder, dict) else range(len(holder))
        deep = holder is content and rng.random() < 0.5
        key = rng.choice([k for k in ("profile", "members") if k in keys] if deep else keys)
        part = holder[key]
        if not isinstance(part, dict | list) or not part or rng.random() < 0.15:
            break
        holder = part
    if rng.random() < 0.1:
        del holder[key]
    elif isinstance(part, np.ndarray) and rng.random() < 0.8:
        holder[key] = rng.choice(ARRAY_CHANGES)(part)
    else:
        holder[key] = rng.choice(VALUES)
    return content


def gives_a_list(data):
    with contextlib.suppress(InputError):
        sensor_importance(data)
    try:
        plan = Advisor(unpack_bundle(data, Models(()), "it")).plan(TODAY)
    except InputError:
        return False
    assert len(json.loads(json.dumps(plan, allow_nan=False))["units"]) == 3
    return True


@pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning", "ignore::RuntimeWarning")
@pytest.mark.slow
def test_a_changed_bundle_gives_a_list_or_an_input_error(bundle):
    content, rng = unpack("bundle", bundle("order-wait").read_bytes(), "it"), random.Random(0)
    content["members"] = content["members"][:1]
    outcomes = [gives_a_list(pack("bundle", spoilt(content, rng))) for _ in range(150)]
    assert 0 < sum(outcomes) < len(outcomes)


@pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")
@pytest.mark.slow
def test_changed_bytes_give_a_list_or_an_input_error(bundle):
    data, rng = bundle("ages").read_bytes(), random.Random(0)
    for _ in range(30):
        # The end of a zip file is its directory, which no checksum guards.
        start = rng.choice([rng.randrange(len(data)), len(data) - rng.randrange(1, 3000)])
        gives_a_list(data[:start] + rng.randbytes(rng.randrange(3)) + data[start + 1 :])
    assert gives_a_list(data)
