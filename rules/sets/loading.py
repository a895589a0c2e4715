"""Loads built-in rule sets and users' rule files, and combines them into one checked `Program`."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from importlib.resources import files

from sorites.errors import RuleError, UsageError
from sorites.rules.program import Program, RuleFile, RuleSet
from sorites.rules.sets.built_in import RULE_SETS
from sorites.rules.sets.cache import parsed_built_in
from sorites.rules.syntax.checks import arities_of, check_safety
from sorites.rules.syntax.user_text import read_local_file, read_user_text

# The name that stands for the SHACL rules in the input.
SHACL = "shacl"


def load_program(
    sources: Iterable[str | os.PathLike[str]],
    stored: Mapping[str, str | None] | None = None,
    read: Callable[[str], bytes] = read_local_file,
    prefixes: Mapping[str, str] | None = None,
) -> Program:
    """Each source is the name of a built-in set or of a file, which `read` gets.

    `stored` has the text of files that a store kept. The `prefixes` are declared in every file.
    """
    names, texts, counts, awaits_shapes = [], {}, {}, False
    parsed = [RuleFile(prefixes=(declared := _checked(prefixes or {})))]
    for source in dict.fromkeys(sources):
        names.append(name := os.fspath(source))
        text = (stored or {}).get(name)
        if isinstance(source, str) and source in RULE_SETS and text is None:
            parsed += _with_includes(source, RULE_SETS[source], set())
        # A rule file of that name could be given before the name meant anything else.
        elif source == SHACL and text is None and (stored or not os.path.isfile(name)):
            awaits_shapes = True
        else:
            from sorites.rules.sets.user_syntaxes import parse_user_file

            texts[name] = _read(name, read) if text is None else text
            parsed.append(parse_user_file(texts[name], name, declared))
            counts[name] = parsed[-1].shacl_rules
    program = combine(parsed, names)
    return replace(program, texts=texts, given_prefixes=declared, awaits_shapes=awaits_shapes, shacl_rules=counts)


def with_shapes(program: Program, triples: Iterable[Sequence[str]]) -> Program:
    """The program with the SHACL rules among the triples of its input."""
    from sorites.rules.shacl.rules import shacl_rules

    found = shacl_rules(triples, "the input", program.given_prefixes)
    own = RuleFile(
        [*program.rules], [*program.facts], [], {**program.prefixes}, [*program.warnings], [*program.skipped]
    )
    counts = {**program.shacl_rules, SHACL: found.shacl_rules}
    both = combine([found, own], program.sources)
    return replace(both, texts=program.texts, given_prefixes=program.given_prefixes, shacl_rules=counts)


def combine(parsed: list[RuleFile], sources: Iterable[str] = ()) -> Program:
    rules = tuple(dict.fromkeys(rule for file in parsed for rule in file.rules))
    facts = tuple(fact for file in parsed for fact in file.facts)
    # Those of the built-in sets are checked when they are parsed, which is seldom.
    for rule in (rule for rule in rules if not rule.origin.name):
        check_safety(rule)
    arities = arities_of([*(atom for rule in rules for atom in rule.atoms), *facts])
    prefixes = {prefix: iri for file in parsed for prefix, iri in file.prefixes.items()}
    warnings = tuple(warning for file in parsed for warning in file.warnings)
    skipped = tuple(entry for file in parsed for entry in file.skipped)
    return Program(rules, facts, arities, prefixes, tuple(sources), warnings=warnings, skipped=skipped)


def _checked(prefixes: Mapping[str, str]) -> dict[str, str]:
    """A name may have its colon, and an IRI its angle brackets."""
    checked = {}
    for name, iri in prefixes.items():
        import pyoxigraph as ox

        if not re.fullmatch(r"([^\W\d_]([\w.-]*[\w-])?)?:?", name):
            raise UsageError(f"{name!r} cannot be the name of a prefix.")
        try:
            checked[name.removesuffix(":")] = ox.NamedNode(re.sub(r"^<(.*)>$", r"\1", str(iri))).value
        except ValueError as error:
            raise UsageError(f"the prefix {name} is given {iri!r}, which is not an IRI: {error}.") from None
    return checked


def load_part(name: str, of: str) -> Program:
    """The file `name`.dlog of this package with those that it includes, as a part of the built-in set `of`."""
    return combine(list(_with_includes(name, RULE_SETS[of], set())))


def built_in_file(name: str, rule_set: RuleSet) -> RuleFile:
    """The file `name`.dlog of this package, read as a part of `rule_set`, whose helper relations it shares."""
    text = files(__package__).joinpath(f"{name}.dlog").read_text("utf-8")
    file = parsed_built_in(text, f"{name}.dlog", rule_set.name)
    return replace(file, rules=[replace(rule, origin=rule_set) for rule in file.rules])


def _with_includes(name: str, rule_set: RuleSet, seen: set[str]) -> Iterator[RuleFile]:
    seen.add(name)
    file = built_in_file(name, rule_set)
    for included in file.includes:
        if included not in seen:
            yield from _with_includes(included, rule_set, seen)
    yield file


def _read(path: str, read: Callable[[str], bytes]) -> str:
    sets = ", ".join(name for name, rule_set in RULE_SETS.items() if not rule_set.classifies)
    return read_user_text(
        path,
        read,
        "rule file",
        RuleError,
        f"The built-in rule sets are {sets}, and {SHACL} for the rules in the input.",
    )
