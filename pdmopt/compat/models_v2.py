"""The second release's fingerprint, to compare with the studies that it stored.

For most models it is today's. It differs where it depended on the run or on Python's version.
"""

from types import FunctionType
from typing import Any

from pdmopt.models.custom.fingerprint import Hasher
from pdmopt.models.custom.syntax import bytecode, definitions, source_of


def second_fingerprint(model: type) -> str:
    return _SecondHasher(model).fingerprint()


class _SecondHasher(Hasher):
    def invariant(self, value: Any) -> Any:
        return value

    def defining(self, cls: type, members: dict[str, Any]) -> dict[str, Any]:
        return members

    def code(self, function: FunctionType) -> str:
        code = function.__code__
        found = definitions(source_of(function), 0, in_cell=False)
        by_line = found.get((code.co_name, bytecode(code)), {})
        return by_line.get(code.co_firstlineno) or bytecode(code)
