"""Policies by name: the built-in ones and those of the entry point group `pdmopt.policies`."""

from importlib.metadata import entry_points

from pdmopt.errors import InputError, suggestion
from pdmopt.objectives.setting import Setting
from pdmopt.options.costs import RateOption
from pdmopt.policies.base import Policy, Rule
from pdmopt.policies.by_age import AgePolicy
from pdmopt.policies.criticality import POWER
from pdmopt.policies.lookahead import LookaheadPolicy
from pdmopt.policies.opportunity import OpportunityPolicy
from pdmopt.policies.renewal import RenewalPolicy
from pdmopt.policies.threshold import OrderPolicy, OrderStopPolicy, OrderWaitPolicy, ThresholdPolicy

_BUILT_IN: dict[str, type[Policy]] = {
    "threshold": ThresholdPolicy,
    "renewal": RenewalPolicy,
    "opportunity": OpportunityPolicy,
    "lookahead": LookaheadPolicy,
    "order": OrderPolicy,
    "order-wait": OrderWaitPolicy,
    "order-stop": OrderStopPolicy,
}


def find_policy(name: str, setting: Setting, rate_option: RateOption = "upper") -> Policy:
    """The named policy, if it suits the setting."""
    policy_class = _BUILT_IN.get(name)
    if policy_class is None:
        installed = entry_points(group="pdmopt.policies")
        if name not in installed.names:
            choices = [*_BUILT_IN, *sorted(installed.names)]
            raise InputError(f"There is no policy {name!r}. {suggestion(name, choices)}")
        policy_class = installed[name].load()
    if policy_class.ordering and not setting.ordering:
        raise InputError(f"The policy {name!r} orders spares, so it needs --lead-time. Add it.")
    if setting.ordering and not policy_class.ordering:
        raise InputError(
            f"The policy {name!r} never orders a spare, but --lead-time selects the ordering "
            "setting. Use --policy order, order-wait or order-stop, or leave out --lead-time."
        )
    return policy_class(rate_option=rate_option)


def stored_policy(name: str, setting: Setting, rate_option: RateOption = "upper") -> Policy:
    """The policy of a stored rule, which may also be that of the model family `age`."""
    return AgePolicy() if name == AgePolicy.name else find_policy(name, setting, rate_option)


def paper_policy(setting: Setting) -> Policy:
    """The paper's threshold policy for the setting."""
    return OrderPolicy() if setting.ordering else ThresholdPolicy()


def untuned_rule(setting: Setting) -> Rule:
    """The literature's rule: every threshold at the machine's own c_p / c_c."""
    policy = paper_policy(setting)
    return Rule(policy, dict.fromkeys(policy.thresholds, setting.cost_ratio) | {POWER: 1.0})
