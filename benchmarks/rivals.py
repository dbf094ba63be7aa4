"""What a competent user would write without pdmopt. Nothing here imports it.

Each rival takes the training and the test table (unit, time, sensors), and gives the test rows'
replace signals. Those with a search get 30 trials and five folds by unit. All get the same
features: raw and rolling-mean sensors, scaled per operating regime where there are regimes.
"""

import lightgbm
import numpy as np
import optuna
import pandas as pd
from sklearn.metrics import log_loss, make_scorer
from sklearn.model_selection import GroupKFold, TunedThresholdClassifierCV

CP, CC, TRIALS = 100, 1000, 30
optuna.logging.set_verbosity(optuna.logging.ERROR)


def _features(table: pd.DataFrame, train: pd.DataFrame, window: int) -> pd.DataFrame:
    names = [c for c in train.columns.drop(["unit", "time"]) if train[c].nunique() > 1]
    sensors = table[names].astype(float)
    if "setting_1" in names and train.setting_1.max() > 1:
        groups, regime = train[names].groupby(train.setting_1.round()), table.setting_1.round()
        mean, spread = groups.mean().loc[regime], groups.std().loc[regime]
        sensors = (sensors - mean.to_numpy()) / np.maximum(spread.to_numpy(), 1e-6)
    rolling = sensors.groupby(table.unit).rolling(window, min_periods=1).mean().droplevel(0)
    return pd.concat([table.time, sensors, rolling.add_suffix("_mean")], axis=1)


def _labels(table: pd.DataFrame, interval: float) -> pd.Series:
    return table.groupby("unit").time.transform("max") - table.time <= interval + 1e-9


def _cost_rate(table: pd.DataFrame, replace: np.ndarray, interval: float) -> float:
    steps = table.time / interval
    acts = replace & ((steps - steps.round()).abs() < 1e-6)
    life = table.groupby("unit").time.max()
    replaced = table[acts].groupby("unit").time.min().reindex(life.index)
    return np.where(replaced.notna(), CP, CC).sum() / replaced.fillna(life).sum()


def _suggest(trial: optuna.trial.BaseTrial) -> tuple[lightgbm.LGBMClassifier, int]:
    model = lightgbm.LGBMClassifier(
        n_estimators=trial.suggest_int("n_estimators", 50, 200),
        learning_rate=trial.suggest_float("learning_rate", 0.02, 0.3, log=True),
        num_leaves=trial.suggest_int("num_leaves", 7, 63, log=True),
        min_child_samples=trial.suggest_int("min_child_samples", 10, 100),
        colsample_bytree=trial.suggest_float("colsample_bytree", 0.4, 1.0),
        max_bin=63,
        n_jobs=1,
        verbose=-1,
    )
    return model, trial.suggest_int("window", 3, 30)


def _search(train, test, interval, judge) -> np.ndarray:
    """`judge(trial, out_of_fold_probabilities)` gives the value to minimize and a threshold."""
    labels = _labels(train, interval)

    def objective(trial: optuna.Trial) -> float:
        model, window = _suggest(trial)
        features, predicted = _features(train, train, window), np.empty(len(train))
        for fit, held in GroupKFold(5).split(features, groups=train.unit):
            model.fit(features.iloc[fit], labels.iloc[fit])
            predicted[held] = model.predict_proba(features.iloc[held])[:, 1]
        value, threshold = judge(trial, predicted)
        trial.set_user_attr("threshold", float(threshold))
        return value

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
    study.optimize(objective, n_trials=TRIALS)
    model, window = _suggest(optuna.trial.FixedTrial(study.best_params))
    model.fit(_features(train, train, window), labels)
    p_fail = model.predict_proba(_features(test, train, window))[:, 1]
    return p_fail >= study.best_trial.user_attrs["threshold"]


def optuna_sampled(train: pd.DataFrame, test: pd.DataFrame, interval: float) -> np.ndarray:
    def judge(trial, predicted):
        threshold = trial.suggest_float("threshold", 1e-3, 0.99, log=True)
        return _cost_rate(train, predicted >= threshold, interval), threshold

    return _search(train, test, interval, judge)


def optuna_grid(train: pd.DataFrame, test: pd.DataFrame, interval: float) -> np.ndarray:
    def judge(trial, predicted):
        grid = np.geomspace(1e-3, 0.99, 100)
        return min((_cost_rate(train, predicted >= p, interval), p) for p in grid)

    return _search(train, test, interval, judge)


def optuna_log_loss(train: pd.DataFrame, test: pd.DataFrame, interval: float) -> np.ndarray:
    labels = _labels(train, interval)
    return _search(train, test, interval, lambda _, p: (log_loss(labels, p), CP / CC))


def tuned_threshold(train: pd.DataFrame, test: pd.DataFrame, interval: float) -> np.ndarray:
    """A miss costs the failure's surcharge; a false alarm, the worth of an interval's service."""
    false_alarm = CP * interval / train.groupby("unit").time.max().mean()

    def gain(truth, alarm):
        return -((CC - CP) * (truth & ~alarm).sum() + false_alarm * (alarm & ~truth).sum())

    features, labels = _features(train, train, 10), _labels(train, interval)
    model = TunedThresholdClassifierCV(
        lightgbm.LGBMClassifier(n_jobs=1, verbose=-1),
        scoring=make_scorer(lambda y, p: gain(np.asarray(y, bool), np.asarray(p, bool))),
        thresholds=np.geomspace(1e-4, 0.99, 100),
        cv=list(GroupKFold(5).split(features, groups=train.unit)),
    )
    return model.fit(features, labels).predict(_features(test, train, 10)).astype(bool)
