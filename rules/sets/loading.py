"""Built-in rule sets and users' rule files, combined into one checked program."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from importlib.resources import files

from sorites.errors import RuleError
from sorites.rules.program import Program, RuleFile
from sorites.rules.sets.cache import parsed_built_in
from sorites.rules.syntax.checks import arities_of, check_safety
from sorites.rules.syntax.user_text import read_user_text

RULE_SETS = ("rdfs", "rdfs-full", "owl-horst", "owl-rl", "owl-tautologies", "el")


def load_program(sources: Iterable[str | os.PathLike[str]], stored: Mapping[str, str | None] | None = None) -> Program:
    """A string that names a built-in set means that set. Anything else is a path, or has its text in `stored`."""
    names, texts = [], {}
    parsed: list[RuleFile] = []
    for source in dict.fromkeys(sources):
        names.append(os.fspath(source))
        text = (stored or {}).get(names[-1])
        if isinstance(source, str) and source in RULE_SETS and text is None:
            parsed += _built_in(source, source, set())
        else:
            from sorites.rules.syntax.parser import parse

            texts[names[-1]] = _read(names[-1]) if text is None else text
            parsed.append(parse(texts[names[-1]], names[-1]))
    return replace(combine(parsed, names), texts=texts)


def combine(parsed: list[RuleFile], sources: Iterable[str] = ()) -> Program:
    rules = tuple(dict.fromkeys(rule for file in parsed for rule in file.rules))
    facts = tuple(fact for file in parsed for fact in file.facts)
    for rule in rules:
        check_safety(rule)
    arities = arities_of([*(atom for rule in rules for atom in rule.atoms), *facts])
    prefixes = {prefix: iri for file in parsed for prefix, iri in file.prefixes.items()}
    return Program(rules, facts, arities, prefixes, tuple(sources))


def _built_in(name: str, namespace: str, seen: set[str]) -> Iterator[RuleFile]:
    seen.add(name)
    file = parsed_built_in(
        files("sorites.rules.sets").joinpath(f"{name}.dlog").read_text("utf-8"), f"{name}.dlog", namespace
    )
    for included in file.includes:
        if included not in seen:
            yield from _built_in(included, namespace, seen)
    yield file


def _read(path: str) -> str:
    sets = ", ".join(name for name in RULE_SETS if name != "el")
    return read_user_text(path, "rule file", RuleError, f"The built-in rule sets are {sets}.")
