"""The maintenance list."""

import pandas as pd

from pdmopt.reports.terminal.layout import show_table


def show_maintenance_list(table: pd.DataFrame) -> None:
    shown = table.copy()
    for column in shown.columns.intersection(["p_fail", "p_fail_lead"]):
        shown[column] = [f"{100 * p:.3g} %" if p >= 1e-5 else "< 0.001 %" for p in shown[column]]
    if "note" in shown and not shown["note"].any():
        shown = shown.drop(columns="note")
    show_table(list(shown.columns), shown.itertuples(index=False), left=len(shown.columns))
