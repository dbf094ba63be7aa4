"""Any scikit-learn classifier or regressor as a pdmopt model."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from sklearn.base import clone, is_classifier, is_regressor

from pdmopt.archive import State
from pdmopt.arrays import FloatArray, thin
from pdmopt.errors import InputError
from pdmopt.features.health import Health
from pdmopt.features.targets import Labels, LogRulTarget, class_probabilities
from pdmopt.features.trends import TREND_DEFAULTS, Trends
from pdmopt.fleet.fleet import Fleet
from pdmopt.forecasts.forms import Forecast
from pdmopt.models.base import Configured, Model
from pdmopt.models.custom.inputs import as_inputs

SearchSpace = Callable[[Any], Mapping[str, Any]] | Mapping[str, BaseDistribution]

_MAX_ROWS = 60_000
# Training rows that are saved with the estimator, to check it after a library upgrade.
_SAMPLE_ROWS = 200
_FEATURES = TREND_DEFAULTS | {"sensors": True}


class EstimatorModel(Configured):
    """Classifiers learn the RUL classes and regressors the log-RUL target, on trend features."""

    name: ClassVar[str]
    estimator: ClassVar[Any]
    space: ClassVar[Any]
    _sample: FloatArray | None
    _columns: list[str] | None

    @classmethod
    def suggest(cls, space: Any) -> dict[str, Any]:
        if callable(cls.space):
            return dict(cls.space(space))
        return {name: _draw(space, name, values) for name, values in cls.space.items()}

    def fit(self, fleet: Fleet) -> None:
        health = Health.for_model(fleet, self.task, _FEATURES)
        log_rul = LogRulTarget.of(self.task, health.life)
        self._spread = 1.0
        if is_classifier(self._unfitted()):
            labels = Labels(fleet.timeline, self.task)
            rows, _ = log_rul.classification_rows(labels, limit=_MAX_ROWS)
            self._trends, features = Trends.fit(_FEATURES, health, fleet, log_rul, rows)
            self._fit_estimator(fleet, features, labels.classes()[rows])
        else:
            rows, rul = log_rul.regression_rows(fleet, self.task, limit=_MAX_ROWS)
            self._trends, features = Trends.fit(_FEATURES, health, fleet, log_rul, rows, rul)
            self._fit_estimator(fleet, features, log_rul.target(rul))
            predicted = self._model.predict(as_inputs(features, self._columns))
            self._spread = log_rul.spread(predicted.ravel(), rul)
        self._sample = thin(features, _SAMPLE_ROWS).copy()

    def _fit_estimator(self, fleet: Fleet, features: FloatArray, target: Any) -> None:
        """On a DataFrame of named features; or on an array, if the estimator takes only that."""

        def fit(inputs: Any) -> Any:
            model = self._unfitted()
            unseeded = (
                k for k, v in model.get_params().items() if "random_state" in k and v is None
            )
            return model.set_params(**dict.fromkeys(unseeded, self.task.seed)).fit(inputs, target)

        self._columns = self._trends.names(fleet) if self.task.revision >= 4 else None
        inputs = as_inputs(features, self._columns)
        try:
            self._model = fit(inputs)
        except Exception as error:  # a step that indexes an array may raise anything
            if self._columns is None:
                raise
            try:
                self._model = fit(features)
            except Exception:
                raise error from None
            self._columns = None

    def predict(self, fleet: Fleet) -> Forecast:
        features = as_inputs(self._trends.transform(fleet), self._columns)
        model = self._model
        if is_classifier(model):
            return class_probabilities(model.predict_proba(features), model.classes_, self.task)
        log_rul = LogRulTarget.of(self.task, self._trends.health.life)
        return log_rul.probabilities(model.predict(features).ravel(), self._spread, self.task)

    def get_state(self) -> State:
        from pdmopt.models.custom.saving import estimator_state

        saved = estimator_state(self._model, self._unfitted(), self._sample, self._columns)
        return saved | {"trends": self._trends.get_state(), "spread": self._spread}

    def _unfitted(self) -> Any:
        return clone(self.estimator).set_params(**self.params)

    def set_state(self, state: State) -> None:
        from pdmopt.models.custom.saving import restore_estimator

        self._model = restore_estimator(state, self._unfitted())
        self._sample = state.get("sample")
        self._columns = state.get("columns")
        self._trends = Trends.from_state(_FEATURES, state["trends"])
        self._spread = state["spread"]


def _draw(space: Any, name: str, values: BaseDistribution) -> Any:
    if isinstance(values, CategoricalDistribution):
        return space.suggest_categorical(name, values.choices)
    if isinstance(values, IntDistribution | FloatDistribution):
        suggest = space.suggest_int if isinstance(values, IntDistribution) else space.suggest_float
        return suggest(name, values.low, values.high, step=values.step, log=values.log)
    raise InputError(f"The search space of {name!r} is {values!r}. Give an Optuna distribution.")


def sklearn_model(
    estimator: Any, space: SearchSpace | None = None, *, name: str | None = None
) -> type[Model]:
    """Make a model for `pdmopt.tune` from a scikit-learn classifier or regressor.

    Args:
        estimator: Unfitted; a pipeline will do. A classifier needs `predict_proba`.
        space: Optuna distributions by parameter name, or a function from a trial to parameters.
        name: The model's name in the study; by default that of the estimator's class.

    Returns:
        A class to pass to `tune` as `model`, and to `load` in `models`.

    >>> from optuna.distributions import FloatDistribution
    >>> from sklearn.linear_model import Ridge
    >>> sklearn_model(Ridge(), {"alpha": FloatDistribution(0.01, 10, log=True)}).name
    'Ridge'
    """
    title = type(estimator).__name__
    if not hasattr(estimator, "predict_proba") and not is_regressor(estimator):
        raise InputError(
            f"{title} is neither a regressor nor a classifier with predict_proba. "
            "Wrap a classifier without it in CalibratedClassifierCV."
        )
    members = {"name": name or title, "estimator": estimator, "space": space or {}}
    return type(title, (EstimatorModel,), members)
