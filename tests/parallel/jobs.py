"""Jobs for pool processes, which import this module. `caller` is the id of their owner."""

import os


def process_id(data, caller):
    return os.getpid()


def printed(data, caller):
    print(data, flush=True)
    return data


def die(data, caller):
    if os.getpid() != caller:
        os._exit(1)
    return data


def fail(data, caller):
    raise ValueError(data)
