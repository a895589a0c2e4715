import codecs

import pytest
from naive import integer
from programs import PREFIX, iri
from project import PROJECT

import sorites
from sorites.rules.planning.planner import make_plan
from sorites.rules.planning.strategy import best_on_spark
from sorites.rules.program import RDF_TYPE, TRIPLE, Atom, Variable
from sorites.rules.sets.loading import load_program
from sorites.rules.syntax.parser import parse

GAME = PROJECT / "examples/game.dlog"
XSD = "<http://www.w3.org/2001/XMLSchema#{}>".format


@pytest.mark.parametrize(
    ("rule", "place", "cause"),
    [
        ("p(?x) :- q(?x)", "2:15", "'.', but found the end of the file"),
        ("p(?x) :- q(?x) r(?x) .", "2:16", "expected ',' or '.', but found 'r(?x)'"),
        ("p(?x) :- [?x, :p] .", "2:17", "expected ','"),
        ("p(?x) :- q(?x), $ .", "2:17", "but found '$'"),
        ("p(?x, ?y) :- q(?x) .", "2:7", "?y appears in the head and not in the body. Bind it"),
        ("p(?x) .", "2:3", "?x appears in the head"),
        ("p(?x) :- q(?x), NOT r(?x, ?y) .", "2:27", "?y appears under NOT and in no positive atom. Bind it"),
        ("p(?x) :- q(?x), NOT EXISTS ?y IN r(?y, ?z) .", "2:40", "?z appears under NOT"),
        ("p(?x) :- q(?x), FILTER(?y > 1) .", "2:24", "?y appears in a filter"),
        ("p(?a) :- q(?x), BIND(?b AS ?a), BIND(?a AS ?b) .", "2:22", "?b has no value for BIND"),
        ("p(?x) :- ex:q[?x] .", "2:10", "the prefix ex: is not declared"),
        ("p(?x) :- [?x, <relative>, ?x] .", "2:15", "<relative> is not a valid term"),
        ("p(?x) :- p(?x, ?x) .", "2:10", "p has 2 columns here and 1 at"),
        ("p(?n) :- AGGREGATE(q(?x) ON ?x BIND COUNT(?x) AS ?n) .", "2:10", "AGGREGATE is not supported"),
        ("p(?n) :- aggregate(\n  [?x, :p, ?y] ON ?x BIND COUNT(?y) AS ?n) .", "2:10", "AGGREGATE is not supported"),
        ('p(?n) :- q(?x), SKOLEM("a", ?x, ?n) .', "2:17", "SKOLEM is not supported"),
        ('p(?x) :- q(?x), FILTER(REGEX(?x, "a")) .', "2:24", "the function REGEX is not supported"),
        ("p(?x) :- q(?x), FILTER(_differ(?x, ?x)) .", "2:24", "the function _differ is not supported"),
        ("p(?x) :- q(?x), FILTER(isIRI(?x, ?x)) .", "2:24", "isIRI takes 1 argument."),
        ("p(?x) :- [?x, :p, _:b] .", "2:19", "blank nodes are not supported"),
        ("p(?x) :- [?x, :p, ?y] :graph .", "2:21", "named graphs are not supported"),
        (":table(?x) :- q(?x) .", "2:1", "tuple tables"),
    ],
)
def test_a_bad_rule_is_refused_with_its_place_before_any_data_is_read(tmp_path, rule, place, cause):
    path = tmp_path / "mine.dlog"
    path.write_text(PREFIX + rule + "\n")
    with pytest.raises(sorites.RuleError) as caught:
        sorites.infer(tmp_path / "missing.nt", path)
    assert str(caught.value).startswith(f"{path}:{place}: ")
    assert cause in str(caught.value)


def test_the_three_forms_of_atom_and_several_heads():
    first, second = parse(PREFIX + "@both :C[?x], :p[?x, ?y] :- [?x, a, ?y] .", "file").rules
    x, y = Variable("x"), Variable("y")
    assert (first.name, first.head) == ("both", Atom(TRIPLE, (x, RDF_TYPE, iri("C"))))
    assert (second.head, second.body) == (Atom(TRIPLE, (x, iri("p"), y)), (Atom(TRIPLE, (x, RDF_TYPE, y)),))


@pytest.mark.parametrize(
    ("written", "term"),
    [
        ("-007", integer("-007")),
        ("1.50", f'"1.50"^^{XSD("decimal")}'),
        ("1e3", f'"1e3"^^{XSD("double")}'),
        ("true", f'"true"^^{XSD("boolean")}'),
        ('"a # b"^^xsd:string', '"a # b"'),
        ("'\\u0142'@PL", '"ł"@pl'),
        ('"""two\nlines"""', '"two\\nlines"'),
        (":a.b-c", iri("a.b-c")),
        ("<http://example.org/#x>", iri("#x")),
    ],
)
def test_constants_are_the_terms_that_data_has(written, term):
    assert parse(f"{PREFIX} p({written}).", "file").facts[0].terms == (term,)


def test_relations_may_start_like_keywords():
    names = ["note", "index", "binding", "filtered", "a", "as_of", "prefix", "exists", "falsehood"]
    (rule,) = parse(f"prefix(?x) :- {', '.join(f'{name}(?x)' for name in names)} .", "file").rules
    assert [atom.relation for atom in rule.body] == names


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
    ],
)
def test_a_rule_file_reads_the_same_however_it_was_saved(tmp_path, encode):
    (tmp_path / "rules").write_bytes(encode('# comment\np("ł") .\n'))
    assert load_program([tmp_path / "rules"]).facts == (Atom("p", ('"ł"',)),)


def test_a_rule_file_in_a_legacy_encoding_is_refused(tmp_path):
    (tmp_path / "rules").write_bytes('\np("é") .'.encode("cp1252"))
    with pytest.raises(sorites.RuleError, match=r"rules:2: these bytes are not UTF-8"):
        load_program([tmp_path / "rules"])


def test_an_empty_rule_file_is_warned_of(tmp_path):
    (tmp_path / "rules").touch()
    assert sorites.infer(rules=tmp_path / "rules").report["messages"] == ["there are no rules, so nothing is inferred."]


def test_a_relation_that_nothing_fills_is_warned_of(tmp_path):
    (tmp_path / "rules").write_text("edge(1, 2) . path(?x, ?y) :- egde(?x, ?y) .")
    (message,) = sorites.infer(rules=tmp_path / "rules").report["messages"]
    assert message.startswith("the relation egde is empty")


@pytest.mark.parametrize(
    ("rules", "strategy"),
    [("rdfs", "cached-schema"), ("owl-rl", "cached-schema"), ("el", "partitioned"), (GAME, "partitioned")],
)
def test_what_auto_picks_on_spark(rules, strategy):
    assert best_on_spark(make_plan(load_program([rules])).clauses) == strategy


def test_only_a_cycle_through_negation_alternates(tmp_path):
    (tmp_path / "rules").write_text(
        PREFIX
        + """
        @reach  :reach[?x, ?z] :- :edge[?x, ?y], :reach[?y, ?z] .
        @stuck  :Stuck[?x] :- :Node[?x], NOT EXISTS ?y IN :reach[?x, ?y] .
        @win    :Win[?x] :- :edge[?x, ?y], NOT :Win[?y], NOT :Stuck[?x] .
        @praise :Praised[?x] :- :Win[?x] .
        """
    )
    strata = make_plan(load_program([tmp_path / "rules"])).strata
    assert [({clause.name for clause in stratum.clauses}, stratum.alternating) for stratum in strata] == [
        ({"reach", "stuck"}, False),
        ({"stuck"}, False),
        ({"win"}, True),
        ({"praise"}, False),
    ]
