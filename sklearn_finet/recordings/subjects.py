"""Whose each file is, as its name or its folders tell."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from .finding import Source, stem
from .log import Log, few

ONE = "recording"  # the subject, where the names show none
WORD = (
    r"(?:^|[/_ -])(sub-[a-z0-9]+|(?:subject|subj|sub|participant|patient|vp)[-_ ]?\d+)"
)
LETTER = r"(?:^|/|[_ -](?=.\d\d))(?!p300)([sp]\d+)"
# A whole word counts before a letter, so that s1/sub01 is a session of sub01.
SUBJECT = re.compile(f".*?{WORD}|.*?{LETTER}", re.I)
# Codes that show subjects only if every name has one: those of the BCI competitions
# (A01T, B0102E), of Sleep-EDF (SC4012E0), and a word or a few letters with a number.
CODE = re.compile(
    r"(?:^|/)(?:([a-z]\d\d)(?:\d\d)?[te]\b|(s[ct][47]\d\d)\d[a-z]"
    r"|((?:patient|control|healthy|volunteer|proband|person|user|pp|id)[-_ ]?\d+)"
    r"|(?!(?:r|run|rec|ses|sess|day|b|t|eeg|meg|raw|file|data|test|task|part|exp|set|"
    r"rest|take|week|cond|blk|seg|rep|stim|n|p)\d)([a-z]{1,4}\d{2,4})(?!\d))",
    re.I,
)
# Folders that hold different people, and folders that hold the same people again.
GROUPS = re.compile(
    r"contro|ctr?l|patient|healthy|group|cohort|site|male|young|old|elder|child|adult|"
    r"schizo|depress|alzheim|parkins|autis|epilep|alcohol|normal|case|"
    r"(?<![a-z])(hc|ad|pd|sz|td|mci|mdd|asd|adhd|ftd|ocd|ptsd)(?![a-z])",
    re.I,
)
OCCASIONS = re.compile(
    r"ses|run|day|visit|week|night|block|task|rest|pre|post|before|after|base|eyes|"
    r"open|closed|train|test|eval",
    re.I,
)


def find_subjects(
    files: Mapping[str, Source], rule: str | None, log: Log
) -> dict[str, str]:
    """Return each file's subject."""
    if rule == "one":
        return dict.fromkeys(files, ONE)
    if rule == "file":
        return {name: (Path(name).parent / stem(name)).as_posix() for name in files}
    if rule == "folder":
        return {name: folder(name, source) for name, source in files.items()}
    try:
        subjects = _search(SUBJECT if rule is None else re.compile(rule), files)
    except re.error as error:
        raise ValueError(
            f"`subjects` must be one, file, folder or a regular expression; {rule!r} "
            f"is none of these ({error})."
        ) from error
    if len(subjects) == len(files):
        return subjects if rule else _apart(subjects, log)
    if rule is None:
        coded = _search(CODE, files)
        if len(coded) == len(files) and len(set(coded.values())) > 1:
            names = few(dict.fromkeys(coded.values()), 3)
            log.note(
                f"The names are taken to show subjects: {names}. If the files are one "
                "person's runs, set `subjects` to one."
            )
            return _apart(coded, log)
        if len(files) > 1 and all(re.search(r"[-_]ave\.fif", name) for name in files):
            return find_subjects(files, "file", log)  # a file of averages a person
        if len(set(subjects.values())) < 2:
            _doubt_one(list(files), log)
            return dict.fromkeys(files, ONE)
    raise ValueError(
        f"No subject shows in the name of {few(n for n in files if n not in subjects)}"
        ". Set `subjects` to one, file, folder or a regular expression that finds it."
    )


def only_guessed(names: Iterable[str]) -> bool:
    """Tell whether only codes such as A01T, or folders, show several people."""
    files = {name: Path(name) for name in names}
    if len(set(_search(SUBJECT, files).values())) > 1:
        return False
    return len(set(find_subjects(files, None, Log()).values())) > 1


def folder(name: str, source: Source) -> str:
    """Return the first folder in which the files' paths differ."""
    if "/" in name:
        return name.partition("/")[0]
    return source.parent.name if isinstance(source, Path) else name


def _search(pattern: re.Pattern[str], files: Mapping[str, Source]) -> dict[str, str]:
    found = {name: pattern.search(name) for name in files}
    subjects = {name: m[m.lastindex or 0] for name, m in found.items() if m}
    # S01 and s01 are one person.
    spelled = {value.casefold(): value for value in reversed(subjects.values())}
    return {name: spelled[value.casefold()] for name, value in subjects.items()}


def _doubt_one(names: list[str], log: Log) -> None:
    """Say so if folders, or numbers at the start of the names, may stand for people."""
    found = (re.match(r"[^/]+(?=/)|\d{1,4}(?![-_.]?\d)", name) for name in names)
    starts = dict.fromkeys(start[0] for start in found if start)
    if len(starts) > 1 and not any(map(OCCASIONS.search, starts)):
        log.doubt(
            f"All files are taken for one person's runs. If {few(starts, 3)} are "
            "different people, set `subjects` to folder, file or a regular expression."
        )


def _apart(subjects: dict[str, str], log: Log) -> dict[str, str]:
    """Tell control/sub01 from patient/sub01, but not day1/sub01 from day2/sub01."""
    before = {n: n[: n.lower().find(s.lower())] for n, s in subjects.items()}
    # Only the words that name a group count, as in control/day1 or patient_sub01.
    groups = {
        name: "/".join(filter(GROUPS.search, re.split("/", text.rstrip("_- "))))
        for name, text in before.items()
    }

    def shared(places: Mapping[str, str]) -> list[str]:
        seen: dict[str, str] = {}
        again = (
            n for n, s in subjects.items() if seen.setdefault(s, places[n]) != places[n]
        )
        name = next(again, None)
        return [subjects[name], seen[subjects[name]], places[name]] if name else []

    folders = {name: text.rpartition("/")[0] for name, text in before.items()}
    if shared(groups):
        named = {
            n: f"{groups[n] or before[n].strip('/_- ')}/{s}"
            for n, s in subjects.items()
        }
        names = few(dict.fromkeys(named.values()), 3)
        log.note(
            f"The same number in two groups is taken for two people: {names}. If it "
            "is one person, set `subjects` to a regular expression that finds it."
        )
        return named
    if (found := shared(folders)) and not any(map(OCCASIONS.search, found[1:])):
        log.doubt(
            "{} is in the folders {!r} and {!r}, and is taken for one person. If these "
            "are two people, set `subjects` to file, or to a regular expression that "
            "includes the folder.".format(*found)
        )
    return subjects
