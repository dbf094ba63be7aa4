"""The layout of `--help`: commands and flags under headings, with the essential ones first."""

from collections import defaultdict
from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup

# A flag that is not listed here stands first, among the main options.
FLAG_SECTIONS = {
    "Spare parts that take time to arrive": (
        "lead_time c_unav c_inv stock deliveries safety_stock"
    ),
    "Steering the plan": "pin forbid time_limit life_value delay_weight",
    "Work orders": "where ids component doubtful_orders log_unit_col log_time_col log_date_order",
    "Costs that differ by machine or over time": "costs discount_rate",
    "Failures, replacements and ages": (
        "replacements event_col failure_value replaced_value repair_value fails_at "
        "rul_col installed_col from_new time_origin running usage_col"
    ),
    "Columns and further tables": (
        "unit_col time_col drop keep join resample tag_col value_col stop_col duplicates"
    ),
    "Other layouts": "layout waveform good_quality",
    "File format (detected if left out)": "date_order time_zone decimal encoding sheet",
    "Policy": "policy max_failure_share rate_option tie",
    "Search": "model plugin param sampler pruner warm_start timeout thresholds objective seed",
    "Validation": "holdout holdout_units folds top nested",
    "Database and cores": "storage workers threads",
    "Output": "as_csv as_json help",
}


class GroupedFlags(TyperCommand):
    """A command whose help gives its example first, and then its flags by section.

    Typer can group flags only by drawing with rich, whose import would delay the help.
    """

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*(each.metavar or "" for each in self._arguments), "[OPTIONS]"]

    @property
    def _arguments(self) -> list[TyperArgument]:
        return [each for each in self.params if isinstance(each, TyperArgument)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Example"):
            formatter.write(f"  pdmopt {self.name} {self.epilog}\n")
        flags = {
            "help" if "--help" in each.opts else each.name: each.get_help_record(ctx)
            for each in self.get_params(ctx)
            if each not in self._arguments
        }
        sections = {
            title: [flags.pop(name) for name in names.split() if name in flags]
            for title, names in FLAG_SECTIONS.items()
        }
        arguments = [(each.metavar, each.help or "") for each in self._arguments]
        first = {"Arguments": arguments, "Main options": list(flags.values())}
        _write_sections(formatter, first | sections)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        """The epilog holds the example, which is already written."""


class GroupedCommands(TyperGroup):
    """Lists the commands by task."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        sections = defaultdict(list)
        width = max(map(len, self.commands))
        for name, command in self.commands.items():
            assert isinstance(command, TyperCommand)
            row = (name.ljust(width), command.get_short_help_str(limit=100))
            sections[str(command.rich_help_panel)].append(row)
        _write_sections(formatter, sections)


def _write_sections(formatter: Any, sections: dict[str, Any]) -> None:
    for title, rows in sections.items():
        if rows:
            with formatter.section(title):
                formatter.write_dl(rows)
