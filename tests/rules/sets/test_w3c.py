"""The counts here are those of docs/reference/rule-sets.md. A case that is left out must fail, or it is to be let in."""

import re
from fnmatch import fnmatch

import pytest
from graphs import close, entails, iri
from w3c_suites import fzi_cases, rdf_mt_cases

# XML Schema 1.0 refused these lexical forms. XML Schema 1.1 takes them, and rdf-mt requires that of the numbers.
WELL_TYPED_SINCE_XSD_1_1 = [
    "dat-dtype-anyuri-illtyped",
    "dat-dtype-double-illtyped-hi",
    "dat-dtype-double-illtyped-lo",
    "dat-dtype-float-illtyped-hi",
    "dat-dtype-float-illtyped-lo",
]
CONCLUDE_TAUTOLOGIES = [
    "dat-dtype-*-type",
    "sem-class-*-type",
    "sem-class-*-term",
    "sem-eqdis-*-rflxv",
    "sem-prop-*-type*",
    "sem-rdfs-xmlliteral-axiom-type",
    "xtr-reflection-selfsame",
]


def passes(case, triples, consistent):
    if case.conclusion is None:
        return consistent != case.holds
    return consistent and entails(triples, case.conclusion) == case.holds


def passes_owl(case, *rules):
    triples, report = close(case.premise, *rules)
    return passes(case, triples, report["consistent"])


@pytest.fixture(scope="module")
def passes_rdfs(tmp_path_factory):
    # A blank node in a conclusion may stand for a literal, and triples about literals are not written.
    about_literals = tmp_path_factory.mktemp("rules") / "literals.dlog"
    about_literals.write_text("[?c, <urn:has>, ?value] :- [?value, a, ?c], FILTER(isLiteral(?value)) .")

    def check(case):
        # As in appendix A of RDF 1.1 Semantics, the container properties of the conclusion count as used.
        asked = {term for triple in case.conclusion or () for term in triple if re.search(r"ns#_\d+>$", term)}
        premise = case.premise | {("<urn:asked>", "<urn:about>", term) for term in asked}
        triples, report = close(premise, "rdfs-full", about_literals)
        triples |= {(value, iri("rdf:type"), c) for c, p, value in triples if p == "<urn:has>"}
        return passes(case, triples, report["consistent"])

    return check


def test_rdf_mt(data, passes_rdfs):
    cases = list(rdf_mt_cases(data))
    assert len(cases) == 48
    # That one is for a reasoner that does not know xsd:integer.
    assert [case.name for case in cases if not passes_rdfs(case)] == ["datatypes-non-well-formed-literal-1"]


def test_fzi_rdfs(data, passes_rdfs):
    cases = list(fzi_cases(data, "rdfs"))
    assert len(cases) == 53
    assert [case.name for case in cases if not passes_rdfs(case)] == []


@pytest.mark.parametrize(
    ("group", "count", "tautologies"),
    [("sem", 93, 18), ("xtr", 17, 1), ("ont", 7, 0), pytest.param("dat", 156, 30, marks=pytest.mark.slow)],
)
def test_fzi_owl_rl(data, group, count, tautologies):
    cases = [case for case in fzi_cases(data, "owl2rl") if case.name.startswith(group)]
    failed = [case for case in cases if not passes_owl(case, "owl-rl")]
    trivial = [case.name for case in cases if any(fnmatch(case.name, name) for name in CONCLUDE_TAUTOLOGIES)]
    left_out = [name for name in WELL_TYPED_SINCE_XSD_1_1 if name.startswith(group)]
    assert {case.name for case in failed} == {*trivial, *left_out}
    assert [case.name for case in failed if not passes_owl(case, "owl-rl", "owl-tautologies")] == left_out
    assert (len(cases), len(trivial)) == (count, tautologies)


def apart(cases):
    """One graph of many cases, each with IRIs and blank nodes of its own."""

    def renamed(term, name):
        built_in = term.startswith(('"', "<http://www.w3.org/"))
        return term if built_in else f"{term}-{name}" if term.startswith("_:") else f"{term[:-1]}-{name}>"

    return {tuple(renamed(term, case.name) for term in triple) for case in cases for triple in case.premise}


def batch(data, rules):
    if rules == "rdfs-full":
        return apart([*fzi_cases(data, "rdfs"), *rdf_mt_cases(data)])
    # In one graph, the cases that give meaning to the built-in vocabulary would act on all the others.
    cases = [case for case in fzi_cases(data, "owl2rl") if not case.name.startswith(("xtr-reflection", "xtr-annotate"))]
    # So would the many that only name literals, through the values that they share.
    return apart(case for case in cases if any(iri("owl:sameAs") != p or '"' not in o for _, p, o in case.premise))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strategy", "rules"),
    [
        pytest.param("mapreduce", "owl-rl", marks=pytest.mark.long),
        pytest.param("cached-schema", "owl-rl", marks=pytest.mark.long),
        ("partitioned", "owl-rl"),
        ("cached-schema", "rdfs-full"),
        pytest.param("partitioned", "owl-horst", marks=pytest.mark.long),
    ],
)
def test_spark_strategies_close_the_suites_as_local_does(data, spark, strategy, rules):
    graph = batch(data, rules)
    expected, found = close(graph, rules), close(graph, rules, strategy=strategy, spark=spark)
    assert expected.clashes
    assert found.triples == expected.triples
    assert found.clashes == expected.clashes
    counts = [[(entry["construct"], entry["count"]) for entry in run.report["ignored"]] for run in (found, expected)]
    assert counts[0] == counts[1]
