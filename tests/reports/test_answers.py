"""The sentences that the terminal and the pages share."""

from pdmopt.notices import Notice
from pdmopt.reports.answers import unstated_notices, verdict_facts
from pdmopt.validation.verdict import Saving, Verdict

CENSORING = Notice("censoring", "Censoring is independent.", severity="assumption")
# The rule costs 1 a day, the best age rule 2 and today's practice 4.
VERDICT = Verdict(
    claim="saves",
    against="age_replacement",
    summary="",
    saving=0.5,
    saving_ci=[0.25, 0.75],
    cost_rate=1,
    m=0.1,
    ci=[0.05, 0.2],
    failure_rate=0,
    failure_rate_against=0,
    practice=Saving(claim="saves", saving=0.75, saving_ci=[0.5, 1], cost_rate=4, failure_rate=0.01),
    n_units=50,
    assumptions=[CENSORING.text],
    notices=[CENSORING],
)


def test_todays_practice_comes_first_and_expected_m_before_the_cost():
    labels, lines = zip(*verdict_facts(VERDICT.for_a_year(10), "Replace.", " days"), strict=True)
    assert labels == ("Per year", "Rule", "Expected M", "Expected cost")
    against_practice, against_age = lines[0].splitlines()
    # 3652.5 machine days, at a saving of 3 and of 1 a day.
    assert against_practice.startswith(
        "Against today's practice, 10 machines save 11,000 (7,300 to 14,600)"
    )
    assert "36.5 fewer failures" in against_practice
    assert "save 3,650 (1,830 to 5,480) and have as many failures" in against_age


def test_only_the_notices_that_the_verdict_states_are_left_out():
    other = Notice("from_new", "All parts were new.", severity="assumption")
    blocker = Notice("few_failures", "There are too few failures.", severity="blocker")
    assert unstated_notices([CENSORING, other, blocker, other], VERDICT) == [other, blocker]
