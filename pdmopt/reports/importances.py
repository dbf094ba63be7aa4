"""Leaving the solved thresholds out of the dashboard's hyperparameter importances.

A trial works out its policy and thresholds from its result, so they would seem to explain it.
"""

import json
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from pdmopt.errors import InputError
from pdmopt.models.registry import Models
from pdmopt.service.catalogue import Catalogue
from pdmopt.service.storage.database import Database

_ROUTE = re.compile(r"/api/studies/([0-9]+)/param_importances")


def without_solved_parameters(stock: WSGIApplication, database: Database) -> WSGIApplication:
    def app(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        route = _ROUTE.fullmatch(environ.get("PATH_INFO", ""))
        solved = _solved(database, int(route[1])) if route else set()
        if not solved or environ["REQUEST_METHOD"] != "GET":
            return stock(environ, start_response)
        begun = []

        def hold_back(status: str, headers: list[tuple[str, str]], *_: Any) -> Callable[..., None]:
            begun.append((status, [each for each in headers if each[0] != "Content-Length"]))
            return lambda data: None

        answer = json.loads(b"".join(stock(environ, hold_back)))
        for importances in answer.get("param_importances", ()):
            importances[:] = _rescaled([each for each in importances if each["name"] not in solved])
        start_response(*begun[-1])
        return [json.dumps(answer).encode()]

    return app


def _solved(database: Database, optuna_id: int) -> set[str]:
    with suppress(InputError):  # the study is of a newer pdmopt, or its policy is not installed
        for record in Catalogue(database).all():
            if record.optuna_id == optuna_id and record.intact:
                return record.plan.search_config(Models()).solved
    return set()


def _rescaled(importances: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """PED-ANOVA rates each parameter on its own, so the rest only need to sum to 1 again."""
    total = sum(each["importance"] for each in importances)
    return [each | {"importance": each["importance"] / (total or 1)} for each in importances]
