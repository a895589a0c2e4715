"""Each fault counts once, and comes with the stated triples behind it."""

import re

import pytest
from documents import files
from programs import PREFIX

import sorites

SCHEMA = """:Person owl:disjointWith :Place . :Place owl:disjointWith :Person . :Author rdfs:subClassOf :Person .
:wrote rdfs:domain :Author . :heldIn rdfs:range :Place . :hosts owl:inverseOf :heldIn . :Book rdfs:subClassOf :Work ."""
DATA = ":leeds :wrote :book ; :name 'Leeds' ; owl:sameAs :leodis . :leodis :hosts :fair . :book a :Book ."


def stated(entry):
    def short(text):
        return re.sub(r"<[^>]*[/#]|>", "", text)

    return {
        f"{short(each['triple'])}: {' '.join(name.rpartition('/')[2] for name in each['files'])}"
        for each in entry["stated"]
    }


@pytest.mark.parametrize("data", [DATA, DATA.replace("owl:sameAs :leodis . :leodis", "")], ids=["equal", "plain"])
@pytest.mark.parametrize("on_spark", [False, pytest.param(True, marks=pytest.mark.spark)])
def test_the_stated_triples_and_their_files(tmp_path, request, on_spark, data):
    options = {"spark": request.getfixturevalue("spark"), "broadcast_limit": 300} if on_spark else {}
    with sorites.infer(files(tmp_path, data=data, schema=SCHEMA), "owl-horst", **options) as result:
        report = result.report
    assert report["faults_by_rule"] == {report["inconsistencies"][0]["rule"]: 1}
    found = stated(report["inconsistencies"][0])
    (axiom,) = (line for line in found if "disjointWith" in line)
    hosting = {"leeds sameAs leodis", "leodis hosts fair"} if data == DATA else {"leeds hosts fair"}
    schema = {"Author subClassOf Person", "wrote domain Author", "heldIn range Place", "hosts inverseOf heldIn"}
    assert found - {axiom} == {f"{line}: data.trig" for line in {"leeds wrote book", *hosting}} | {
        f"{line}: schema.trig" for line in schema
    }
    assert f"    :leeds :wrote :book  [{tmp_path / 'data.trig'}]\n" in report["messages"][-1]


@pytest.mark.parametrize("graphs", ["union", "separate"])
@pytest.mark.parametrize(
    ("text", "counts"),
    [
        ("[] a owl:AllDifferent ; owl:members (:a :b :c) . :a owl:sameAs :b .", {"eq-diff2": 1}),
        (":a owl:differentFrom :b ; owl:sameAs :b, :c .", {"eq-diff1": 1}),
        (":p a owl:FunctionalProperty . :a :p 1, 2 . :b :p 1, 3 .", {"prp-fp": 2}),
        (":p owl:propertyDisjointWith :q . :a :p :b ; :q :b . :b :p :a ; :q :a .", {"prp-pdw": 2}),
        (":p rdfs:subPropertyOf :q . :a :p 'x'^^xsd:date, 'y'^^xsd:date .", {"ill-typed": 2}),
    ],
)
def test_a_fault_counts_once(tmp_path, text, counts, graphs):
    report = sorites.infer(files(tmp_path, data=f":g {{ {text} }}"), "owl-rl", graphs=graphs).report
    assert report["faults_by_rule"] == counts
    assert len(report["inconsistencies"]) == sum(counts.values())


def test_a_clash_names_its_graph_and_spoils_no_other(tmp_path):
    data = ":x a :Person . :bad { :x a :Place } :good { :y a :Person } :other { :y a :Place ; :knows :x }"
    report = sorites.infer(files(tmp_path, data=data, schema=SCHEMA), "owl-horst", graphs="separate").report
    (entry,) = report["inconsistencies"]
    assert entry["graph"] == "<http://example.org/bad>"
    assert stated(entry) > {"x type Person: data.trig", "x type Place bad: data.trig"}
    assert "in the graph :bad" in report["messages"][-1]


def test_what_follows_by_negation_is_marked_as_derived(tmp_path):
    rules = ":Idle[?x] :- :Worker[?x], NOT :Busy[?x] . @paid-idle :- :Idle[?x], :Paid[?x] ."
    (tmp_path / "r.dlog").write_text(PREFIX + rules)
    (data,) = files(tmp_path, data=":a a :Worker, :Paid .")
    assert sorites.infer(data, tmp_path / "r.dlog").report["messages"][-1].splitlines()[2:] == [
        "  paid-idle:",
        f"    :a a :Paid  [{data}]",
        "    :a a :Idle  [derived]",
    ]


def test_a_tolerated_constraint_warns_and_others_still_fail(tmp_path, command):
    dates, both = files(tmp_path, dates=":a :made 'ca. 1880'^^xsd:date .", both=f"{SCHEMA} :x a :Person, :Place .")
    line = "infer --rules owl-rl --quiet --overwrite --format store -o", tmp_path / "store"
    status, _, said = command(*line, dates, "--tolerate", "ill-typed")
    assert (status, said.splitlines()[0]) == (0, "warning: 1 tolerated inconsistency: 1 of ill-typed.")
    report = sorites.update(tmp_path / "store", add=both)
    assert [[entry["rule"] for entry in report[key]] for key in ("inconsistencies", "tolerated")] == [
        ["cax-dw"],
        ["ill-typed"],
    ]
    assert sorites.update(tmp_path / "store", add=both, tolerate="cax-dw")["consistent"]
    status, _, said = command(*line, dates, "--tolerate", "illtyped")
    assert (status, "ill-typed, prp-adp" in said) == (2, True)
