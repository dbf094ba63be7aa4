"""A function's syntax tree, which unlike its bytecode is the same in every Python version."""

import __future__

import ast
import linecache
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType, FunctionType


def syntax(function: FunctionType) -> str | None:
    """None without a source, or if the function was edited since and so is not what runs."""
    code = function.__code__
    flags = code.co_flags & __future__.annotations.compiler_flag
    found = definitions(source_of(function), flags | ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, in_cell=True)
    by_line = found.get((code.co_name, bytecode(code)), {})
    # An edit elsewhere in the file may have moved the function to another line.
    return by_line.get(code.co_firstlineno) or next(iter(by_line.values()), None)


def source_of(function: FunctionType) -> str:
    file = function.__code__.co_filename
    linecache.checkcache(file)
    return "".join(linecache.getlines(file, function.__globals__))


@lru_cache(maxsize=16)
def definitions(source: str, flags: int, *, in_cell: bool) -> dict[tuple[str, str], dict[int, str]]:
    """The syntax trees of the source's functions: by name and bytecode, and then by first line.

    With `in_cell`, also by the bytecode that a notebook gives, which compiles each statement alone.
    """
    try:
        tree = ast.parse(source)
        statements = [ast.Module([each], []) for each in tree.body] if in_cell else []
        modules = [compile(m, "", "exec", flags, dont_inherit=True) for m in (tree, *statements)]
    except (SyntaxError, ValueError):
        return {}
    trees = defaultdict(list)
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            line = min(each.lineno for each in (node, *getattr(node, "decorator_list", ())))
            trees[getattr(node, "name", "<lambda>"), line].append(_dump(node))
    found: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for module in modules:
        for code in nested(module):
            line = code.co_firstlineno
            # Several lambdas on one line cannot be told apart, so all of them count.
            found[code.co_name, bytecode(code)][line] = " ".join(trees[code.co_name, line])
    return found


def nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def bytecode(code: CodeType) -> str:
    def constant(value: object) -> str:
        if isinstance(value, CodeType):
            return bytecode(value)
        return repr(sorted(map(repr, value)) if isinstance(value, frozenset) else value)

    signature = (code.co_argcount, code.co_kwonlyargcount, code.co_varnames, code.co_freevars)
    constants = list(map(constant, code.co_consts))
    return repr((code.co_code, code.co_exceptiontable, code.co_names, signature, constants))


def _dump(node: object) -> str:
    """Like `ast.dump`, without docstrings and the empty fields that each Python adds to."""
    if isinstance(node, list):
        return f"[{','.join(_dump(each) for each in node if not _is_docstring(each))}]"
    if not isinstance(node, ast.AST):
        return repr(node)
    fields = (f"{k}={_dump(v)}" for k, v in ast.iter_fields(node) if v is not None and v != [])
    return f"{type(node).__name__}({','.join(sorted(fields))})"


def _is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
