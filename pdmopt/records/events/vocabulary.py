"""What the words of an event column or a log mean."""

import shlex
from collections.abc import Sequence

from pdmopt.options.reading import ReadOptions
from pdmopt.tables.names import bare, folded
from pdmopt.tables.numbers import MISSING_MARKS, possible_values

# What a row or a log entry says of its part. Of two marks at one time, the higher one counts.
EMPTY, WORKING, REPAIR, REPLACED, FAILED = range(-1, 4)


def _meaning(mark: int, words: str) -> dict[str, int]:
    return dict.fromkeys(words.split(), mark)


# These mean the same whatever the column is called. They are spelt as `bare` gives them.
_WORDS = (
    _meaning(FAILED, "failed failure fail broken breakdown dead corrective unplanned unscheduled")
    | _meaning(FAILED, "correctivemaintenance")
    | _meaning(REPLACED, "replaced replacement preventive preventative planned scheduled")
    | _meaning(REPLACED, "preventivemaintenance preventivereplacement plannedreplacement")
    | _meaning(REPAIR, "recovering recovery repair repairing underrepair inrepair")
    | _meaning(WORKING, "ok normal running working healthy alive inservice survived operating")
    | _meaning(WORKING, "censored suspended suspension s")
)
# In a log, "repair" may be the work after a failure, so the user must say what it means.
_LOG_WORDS = {word: mark for word, mark in _WORDS.items() if mark >= REPLACED}
_LOG_WORDS |= {"cm": FAILED, "pm": REPLACED}
_YES = frozenset({"yes", "y", "t", "x", "ja", "oui", "wahr", "vrai"})
_NO = frozenset({"no", "n", "nein", "non", "falsch", "faux"})


def given_words(options: ReadOptions) -> dict[str, int]:
    """The mark of each word in --repair-value, --replaced-value and --failure-value."""
    flags = (
        (options.repair_value, REPAIR),
        (options.replaced_value, REPLACED),
        (options.failure_value, FAILED),
    )
    return {spelling(word): mark for words, mark in flags for word in words}


def spelling(text: str) -> str:
    """One form for `Trip` and `TRIP`, and for the codes 2 and 2.0."""
    return folded(text).removesuffix(".0")


def mark_of_word(text: str, options: ReadOptions, *, in_log: bool = False) -> int | None:
    """The mark that a cell stands for; None if it is neither the user's word nor a usual one."""
    usual = EMPTY if folded(text) in MISSING_MARKS else None
    usual = (_LOG_WORDS if in_log else _WORDS).get(bare(text), usual)
    return given_words(options).get(spelling(text), usual)


def marks_of(texts: Sequence[str], options: ReadOptions, *, survival: bool) -> list[int | None]:
    """The marks of an event column's distinct cells, which may also say yes or no.

    Args:
        survival: Yes means that the unit did not fail.
    """
    words = [text.casefold() for text in texts]
    yes, no = (WORKING, FAILED) if survival else (FAILED, WORKING)

    def answer(word: str) -> int | None:
        number = next(iter(possible_values(word).values()), None)
        # "F" is false beside "T", and a failure beside the "S" of a suspension.
        if word == "f" and "s" in words:
            return FAILED
        if word in _NO or number == 0 or (word == "f" and "t" in words):
            return no
        return yes if word in _YES or number == 1 else None

    marks = [mark_of_word(text, options) for text in texts]
    for index, word in enumerate(words):
        if marks[index] is None:
            said = answer(word)
            # Beside --failure-value 2, the code 1 is no failure.
            marks[index] = None if said == FAILED and options.failure_value else said
    return marks


def typed(word: str) -> str:
    """A column or a word as the user would type it after a flag."""
    return shlex.quote(word[:60])


def count_of(count: int, noun: str, plural: str = "") -> str:
    """A count with its noun, such as "1 life" or "2 lives"."""
    return f"{count} {noun if count == 1 else plural or noun + 's'}"
