"""What the text and the status of a work order say about the work that was done."""

import re
from collections.abc import Collection, Iterable
from functools import cache

from pdmopt.tables import Table
from pdmopt.tables.names import bare
from pdmopt.tables.table import is_text

_DESCRIPTION = re.compile(
    r"descr|desc$|text|comment|remark|notes?$|summary|details|title|beschreibung|bemerkung"
    r"|^ltxa1$|^qmtxt$"
)
_ACTIVITY = re.compile(
    r"activ|action|task|job|remedy|operation|^work(done|performed)?$|type$|kind$|category$|class$"
    r"|event$|tätigkeit|massnahme|auftragsart|auart|leistungsart"
)
# Such a column describes the machine or the crew: a lube oil pump is not lubrication.
_NOT_THE_WORK = re.compile(
    r"equip|asset|machine|locat|funcloc|object|objekt|cent(er|re)|crew|material"
    r"|^(pump|motor|part|component|failure|fault|cause|damage|problem)(type|kind|category|class)$"
)
# These say why a part failed, as "lubrication" or "seal" may, and not what was done.
_CAUSE = re.compile(r"cause|mode|reason|mechanism|fail|fault|damage|symptom|ursache|schaden")
_STATUS = re.compile(r"(status|state)$|^wostat|^[as]sttx$|^sttxt$")

_RENEWAL = re.compile(
    r"\b(replac|repl\b|rplc|r&r|renew|(ex)?chang(e|ed|ing)\b|changeout|swap|overhaul"
    r"|rebuil|refurb|install|fitted|new\b|remplac|reemplaz|cambi[oa]|sustitu|substitu|sostitu|troca)"
    r"|wechsel|tausch|erneuer|ersetz|vervang"
)
_ROUTINE = re.compile(
    r"\b((re-?)?(greas|lube\b|lubed|lubri|tighten|torqu|align|calibrat)|lub\b|oil(ing|ed)|insp\b|inspec"
    r"|check(?! valve)|clean|wash|flush|adjust|top(ped)?[ -]?up|refill|rounds?\b|survey"
    r"|sampl|thermogra|paint|graiss|nettoy|engras|limpi|contr[oô]le\b|walk-?down|route\b"
    r"|add(ed)? (oil|grease))"
    r"|schmier|inspektion|reinig|prüf|kontroll"
)
_PATCH = re.compile(
    r"\b(patch|temporar|temp\.? (fix|rep)|makeshift|(minimal|minor|quick|weld) (repair|fix)|welded"
    r"|proviso|provisional|notrepar|no fault found|false alarm)"
)
# These name routine work as the cause or the occasion of a failure.
_CIRCUMSTANCE = re.compile(
    r"\b((lack|loss) of|poor|insufficient|no|wrong|contaminated|during|after|due to"
    r"|(found|caused) (at|on|in|by))( (an?|the|routine|daily|weekly))* \w+"
    r"|\w+ (issue|problem|starvation)"
)
_RENEWED_THING = re.compile(
    r"\b(replac|renew|chang|install)(ed?|ing)? (the |new )*+"
    r"(?!after|and|because|before|due|during|following|out|part|per|unit|with)[^\W\d]{3}"
)
_WEAR = re.compile(r"\b(worn|damaged|noisy|leaking|cracked|end of life)|verschl")
# Words that only repeat an order's type or number, and so say nothing of the work.
_FILLERS = re.compile(
    r"\b(pm|planned|scheduled|preventa?t?ive|maintenance|work|order|job|wo|of|the|\w*\d\w*|[a-z])\b"
)
_FAILURE = re.compile(r"\b(fail|seiz|broke|breakdown|burnt|burned|collaps|destroy)|defekt|ausfall")
# These name a renewal that was none, or only that of a lubricant.
_NO_RENEWAL = re.compile(
    r"\b(no|not|without|kein|nicht)( need to| to be)? (replac|renew|chang|tausch|getauscht)\w*"
    r"|\b(replac|renew|chang)\w*( \w+){0,2} (if|as|when|not) (necessary|needed|required|worn)"
    r"|\b(replac|renew|chang|new)\w*( the)? (oil|grease|lubricant)\b(?! (seal|pump|filter|cooler))"
    r"|\b(oil|grease|lubricant) (chang|replac|renew)\w*|(öl|fett)wechsel"
)
_REPAIR_CODES = frozenset({"repair", "repaired", "rep", "fix", "reparatur"})

# Statuses of SAP PM and Maximo, and plain words.
_CANCELLED = re.compile(
    r"\b(can|cancell?ed|dlfl|dlt|ncmp|rejected|declined|void|deleted|duplicate|incomplete"
    r"|not (done|completed)|storniert|lövm)\b"
)
_OPEN = re.compile(
    r"\b(crtd|rel|wappr|appr|wsch|wmatl|wpcond|inprg|open|created|released|approved|requested"
    r"|waiting|pending|deferred|backlog|in progress|on hold|eröf|frei)\b"
)
_DONE = re.compile(r"\b(teco|clsd|cnf|comp|close|closed|completed?|done|tabg|abgs|rück)\b")

PARTS = (
    *("bearing", "seal", "coupling", "impeller", "belt", "chain", "gearbox", "filter", "valve"),
    *("shaft", "rotor", "stator", "hose", "brake", "battery", "blade", "liner", "diaphragm"),
    *("gasket", "gear", "nozzle", "piston", "pulley", "roller", "spindle", "sprocket", "tyre"),
    *("lager", "dichtung", "kupplung", "laufrad", "riemen", "kette", "getriebe", "ventil"),
)
_LONG_FORMS = {"brg": "bearing", "cplg": "coupling", "gbx": "gearbox", "vlv": "valve"}
_PART_FORM = r"\b({})(?:s|es|wechsel|tausch|schaden)?\b"
_ANY_PART = re.compile(_PART_FORM.format("|".join([*PARTS, *_LONG_FORMS])))
_CLAUSE_END = re.compile(r"[,;.&+]|\b(?:and|und)\b")


def is_description(column: str) -> bool:
    return bool(_DESCRIPTION.search(bare(column)))


def is_cause(column: str) -> bool:
    return bool(_CAUSE.search(bare(column)))


def work_columns(log: Table, free: Iterable[str], stored: Collection[str]) -> list[str]:
    """The columns that say what was done, in a code or in free text.

    Their names show that, or their cells, or that they did in the study (`stored`).
    """
    remembered = set(map(log.find, stored))
    return [
        name
        for name in _text_columns(log, free)
        if is_description(name)
        or _ACTIVITY.search(bare(name))
        or name in remembered
        or (not is_cause(name) and _describes_work(set(log.sample(name))))
    ]


def _describes_work(cells: Collection[str]) -> bool:
    # "New" alone may be a status, or a part of a place's name.
    texts = [re.sub(r"\bnew\b", "", _words(cell)) for cell in cells]
    failures_and_routine = any(map(_FAILURE.search, texts)) and any(map(names_routine_work, texts))
    return any(map(names_renewal, texts)) or failures_and_routine


def status_columns(log: Table, free: Iterable[str]) -> list[str]:
    return [name for name in _text_columns(log, free) if _STATUS.search(bare(name))]


def _text_columns(log: Table, free: Iterable[str]) -> list[str]:
    return [n for n in free if is_text(log.columns[n]) and not _NOT_THE_WORK.search(bare(n))]


def names_renewal(text: str) -> bool:
    return bool(_RENEWAL.search(_NO_RENEWAL.sub(" ", _words(text))))


def names_routine_work(text: str) -> bool:
    """Whether it names work that renews nothing. "Bearing seized, no grease" does not."""
    text = _words(text)
    routine = _ROUTINE.search(_CIRCUMSTANCE.sub(" ", text)) and not _FAILURE.search(text)
    return bool(routine or _PATCH.search(text) or _NO_RENEWAL.search(text))


def names_other_work(text: str) -> bool:
    """Whether it says more than the order's type and part, and not that the part was worn."""
    text = _words(text)
    rest = _ANY_PART.sub("", _FILLERS.sub("", text))
    return bool(bare(rest)) and not (_FAILURE.search(text) or _WEAR.search(text))


def names_what_was_renewed(text: str) -> bool:
    return bool(_RENEWED_THING.search(_words(text)))


def is_repair_code(text: str) -> bool:
    return bare(text) in _REPAIR_CODES


def is_cancelled(status: str) -> bool:
    return bool(_CANCELLED.search(_words(status)))


def is_open(status: str) -> bool:
    return bool(_OPEN.search(_words(status)))


def is_done(status: str) -> bool:
    return bool(_DONE.search(_words(status)))


def names_part(text: str, part: str) -> bool:
    mentions = _mentions(_words(part))
    return bool(mentions.search(_words(text)) and mentions.search(_main_work(text)))


def parts_named(text: str) -> frozenset[str]:
    """Those of the usual `PARTS` that the work was on."""
    if not _ANY_PART.search(_words(text)):
        return frozenset()
    return frozenset(_LONG_FORMS.get(form, form) for form in _ANY_PART.findall(_main_work(text)))


def _main_work(text: str) -> str:
    """Without routine work on one part, beside work on another: "Replace seal, grease bearing"."""
    clauses = _CLAUSE_END.split(_words(text))
    main = ",".join(c for c in clauses if names_renewal(c) or not names_routine_work(c))
    return main if _ANY_PART.search(main) else _words(text)


@cache
def _mentions(part: str) -> re.Pattern[str]:
    forms = [part, *(short for short, long in _LONG_FORMS.items() if long == part)]
    return re.compile(_PART_FORM.format("|".join(map(re.escape, forms))))


def _words(text: str) -> str:
    return text.casefold().replace("_", " ")
