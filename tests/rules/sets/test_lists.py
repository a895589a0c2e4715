"""Lists under owl-rl. The work of a run is the number of rows that its rules add, to helper relations too."""

import pytest
from graphs import close, iri, turtle

LENGTHS = [1, 2, 3, 4, 5, 6, 15]


def names(stem, count):
    return [f":{stem}{n}" for n in range(count)]


def listed(items):
    return f"({' '.join(items)})"


def subjects(closure, predicate, item):
    return {s for s, p, o in closure.triples if (p, o) == (iri(predicate), iri(item))}


def work(closure):
    return sum(entry["new"] for entry in closure.report["rounds"])


@pytest.mark.parametrize("length", LENGTHS)
def test_an_intersection_needs_every_class(length):
    classes = names("C", length)
    graph = f":All owl:intersectionOf {listed(classes)} . :full a {', '.join(classes)} . :stated a :All ."
    graph += "".join(f":lacks{n} a {c} ." for n in range(length) for c in classes if c != classes[n])
    closure = close(graph, "owl-rl")
    assert subjects(closure, "rdf:type", ":All") == {iri(":full"), iri(":stated")}
    assert turtle(f":stated a {', '.join(classes)} .") <= closure.triples


def test_intersections_that_share_their_common_classes_cost_no_pairs():
    count = 300
    graph = "".join(f":A{n} owl:intersectionOf (:C{n} :P :Q :R) . :x{n} a :C{n}, :P, :Q, :R . " for n in range(count))
    closure = close(graph, "owl-rl")
    assert subjects(closure, "rdf:type", ":A7") == {iri(":x7")}
    assert work(closure) < 40 * count


@pytest.mark.parametrize("length", LENGTHS)
def test_a_chain_needs_every_link_in_order(length):
    links = names("p", length)
    graph = f":far owl:propertyChainAxiom {listed(links)} ."
    for gap in range(length + 1):
        graph += "".join(f":x{gap}_{n} {link if n != gap else ':q'} :x{gap}_{n + 1} ." for n, link in enumerate(links))
    found = {triple for triple in close(graph, "owl-rl").triples if triple[1] == iri(":far")}
    assert found == turtle(f":x{length}_0 :far :x{length}_{length} .")


@pytest.mark.parametrize("length", LENGTHS)
def test_a_key_needs_every_property_and_the_class(length):
    properties = names("p", length)
    graph = f":C owl:hasKey {listed(properties)} . :x a :C . :twin a :C ."
    graph += "".join(f":x {p} :v . :twin {p} :v . :untyped {p} :v ." for p in properties) + ":twin :p0 :other ."
    for n in range(length):
        graph += f":near{n} a :C ." + "".join(f":near{n} {p} :v{n if p == properties[n] else ''} ." for p in properties)
    assert subjects(close(graph, "owl-rl"), "owl:sameAs", ":x") == {iri(":twin")}


def test_keys_meet_on_values_that_are_found_equal_later():
    graph = """
        :C owl:hasKey (:p :q) . :x a :C ; :p :a ; :q 1 . :y a :C ; :p :b ; :q 1 .
        :a a :C ; :p 1 ; :q 2 . :b a :C ; :p 1 ; :q 2 .
    """
    assert subjects(close(graph, "owl-rl"), "owl:sameAs", ":x") == {iri(":y")}


def test_a_key_whose_first_property_all_share_costs_a_few_rows_each():
    count = 2000
    graph = ":C owl:hasKey (:country :number) . :twin a :C ; :country :here ; :number 7 ."
    closure = close(graph + "".join(f":x{n} a :C ; :country :here ; :number {n} ." for n in range(count)), "owl-rl")
    assert subjects(closure, "owl:sameAs", ":twin") == {iri(":x7")}
    assert work(closure) < 6 * count


@pytest.mark.parametrize(
    ("rule", "axiom", "clash"),
    [
        ("eq-diff2", "a owl:AllDifferent ; owl:members", ":m5 owl:sameAs :m2990 ."),
        ("eq-diff3", "a owl:AllDifferent ; owl:distinctMembers", ":m0 owl:sameAs :m2999 ."),
        ("cax-adc", "a owl:AllDisjointClasses ; owl:members", ":x a :m5, :m2990 . :y a :m6 ."),
        ("prp-adp", "a owl:AllDisjointProperties ; owl:members", ":x :m5 :y ; :m2990 :y ; :m6 :z ."),
    ],
)
def test_thousands_of_members_take_few_rounds_and_no_pairs(rule, axiom, clash):
    count = 3000
    graph = f"[] {axiom} {listed(names('m', count))} ."
    closure = close(graph + clash, "owl-rl")
    assert {name for name, _ in closure.clashes} == {rule}
    assert len(closure.report["rounds"]) < 60
    assert work(closure) < 40 * count
    assert close(graph, "owl-rl").clashes == []


def test_long_unions_and_enumerations():
    members = names("m", 100)
    graph = f":Any owl:unionOf {listed(members)} . :One owl:oneOf {listed(members)} . :x a :m99 . :y a :m100 ."
    closure = close(graph, "owl-rl")
    assert subjects(closure, "rdf:type", ":Any") == {iri(":x")}
    assert subjects(closure, "rdf:type", ":One") == set(map(iri, members))


@pytest.mark.parametrize("ending", [":b rdf:rest :a .", ""])
def test_a_list_that_does_not_end_says_nothing(ending):
    graph = f"""
        :a rdf:first :p ; rdf:rest :b . :b rdf:first :p . {ending} :x a :p, :C ; :p :x . :y a :C ; :p :x .
        :C owl:hasKey :a . :D owl:intersectionOf :a ; owl:unionOf :a ; owl:oneOf :a . :q owl:propertyChainAxiom :a .
    """
    assert close(graph, "owl-rl").triples == turtle(graph)
