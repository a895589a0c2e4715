from random import Random
from unittest.mock import patch

import pytest
import textbook
from ontologies import BASE, classified, write

import sorites
from sorites.pipelines.classify.justifications import explanation, search


def lines(text):
    return [line.partition("  #")[0].strip() for line in text.splitlines() if line and not line.startswith("PREFIX")]


def as_drawn(construct):
    if isinstance(construct, str):
        return f":{construct[len(BASE) + 1 : -1]}" if BASE in construct else f"owl:{construct.partition('#')[2][:-1]}"
    return construct[0], *map(as_drawn, construct[1:])


def follows(axioms, below, above):
    known = textbook.entailed([("Declaration", ("Class", below)), *axioms])[0][below]
    return above in known or textbook.NOTHING in known


def test_the_textbook_needs_every_axiom_and_no_other(tmp_path):
    drawn = [textbook.random_axioms(Random(seed), f"o{seed}") for seed in range(30)]
    drawn = [own for own in drawn if all(axiom[0] != "ObjectPropertyRange" for axiom in own)]
    result, sizes = classified(tmp_path, "\n".join(textbook.text(axiom) for own in drawn for axiom in own)), []
    goals = [(a, b) for own in drawn for a, above in sorted(textbook.entailed(own)[0].items()) for b in sorted(above)]
    with patch.object(explanation, "paragraph", wraps=explanation.paragraph) as printed:
        for below, above in Random(0).sample([goal for goal in goals if goal[0] != goal[1]], 12):
            text = result.explain(f"{below} rdfs:subClassOf {above}")
            axioms = list(map(as_drawn, printed.call_args.args[-1].axioms))
            assert len(lines(text)) == len(axioms) + 1
            assert follows(axioms, below, above)
            assert not any(follows(axioms[:n] + axioms[n + 1 :], below, above) for n in range(len(axioms)))
            sizes.append(len(axioms))
    assert max(sizes) >= 4


def test_labels_and_obo_ids(tmp_path, command):
    stanzas = [("1", "thumb", "is_a: X:2"), ("2", "finger", "relationship: part_of X:3"), ("3", "hand", "")]
    stanzas += [("4", "hand part", "intersection_of: X:5\nintersection_of: part_of X:3"), ("5", "some", "")]
    terms = "".join(f"[Term]\nid: X:{n}\nname: {name}\n{more}\nis_a: X:5\n" for n, name, more in stanzas[:4])
    (path := tmp_path / "x.obo").write_text(
        f"{terms}[Term]\nid: X:5\nname: some\n[Typedef]\nid: part_of\nname: part of\nxref: BFO:0000050\n".replace(
            "X:2\nis_a: X:5", "X:2"
        )
    )
    expected = """\
thumb SubClassOf 'hand part' follows from:                   # X:1, X:4
  thumb SubClassOf finger                                    # X:2
  finger SubClassOf 'some'                                   # X:5
  finger SubClassOf 'part of' some hand                      # BFO:0000050, X:3
  'hand part' EquivalentTo 'some' and ('part of' some hand)
"""
    for goal in "X:1 rdfs:subClassOf obo:X_4", "'thumb' SubClassOf 'hand part'":
        assert command("explain --rules el", path, "--triple", goal) == (0, expected, "")
    assert "el/sub(" in command("explain --rules el --tree", path, "--triple", "X:1 SubClassOf X:4")[1]
    with pytest.raises(sorites.UsageError, match='no class has the label "toe"'):
        sorites.classify(path).explain("'toe' SubClassOf X:4")


CASES = {
    "a type": (
        "ObjectPropertyAssertion(:r :b :a) ObjectPropertyRange(:r :C) ClassAssertion(:D :a)",
        ":a a :C",
        [":a Type :C follows from:", ":b :r :a", ":r Range :C"],
    ),
    "an equivalence": (
        "SubClassOf(:A :B) SubClassOf(:B :A) SubClassOf(:A :C)",
        ":A owl:equivalentClass :B",
        [":A EquivalentTo :B follows from:", ":A SubClassOf :B", ":B SubClassOf :A"],
    ),
    "an axiom that the proof passes through but does not need": (
        "SubClassOf(:A :B) SubClassOf(:A ObjectIntersectionOf(:B :C))EquivalentClasses(:D ObjectIntersectionOf(:B :C))",
        ":A SubClassOf :D",
        [":A SubClassOf :D follows from:", ":A SubClassOf :B and :C", ":D EquivalentTo :B and :C"],
    ),
    "an axiom that is far from the goal": (
        "SubClassOf(ObjectUnionOf(:Z ObjectSomeValuesFrom(:r :A)) :C) ReflexiveObjectProperty(:r)",
        ":A SubClassOf :C",
        [":A SubClassOf :C follows from:", ":Z or (:r some :A) SubClassOf :C", "Reflexive: :r"],
    ),
    "only the class to blame": (
        "DisjointClasses(:X :Y :Z) SubClassOf(:B :X) SubClassOf(:B :Y) SubClassOf(:A :B)",
        None,
        [
            ":B SubClassOf owl:Nothing follows from:",
            ":B SubClassOf :X",
            ":B SubClassOf :Y",
            "DisjointClasses: :X, :Y, :Z",
        ],
    ),
    "a property": (
        "SubObjectPropertyOf(:r :s) ObjectPropertyRange(:s owl:Nothing)",
        None,
        [
            ":r some owl:Thing SubClassOf owl:Nothing follows from:",
            ":r SubPropertyOf :s",
            ":s Range owl:Nothing",
            ":s some owl:Thing SubClassOf owl:Nothing follows from:",
            ":s Range owl:Nothing",
        ],
    ),
    "an inconsistency": (
        "SameIndividual(:a :b) DifferentIndividuals(:a :b :c) ClassAssertion(:A :a) SubClassOf(:A :B)",
        None,
        ["owl:Thing SubClassOf owl:Nothing follows from:", ":a SameAs :b", "DifferentIndividuals: :a, :b, :c"],
    ),
    "a tautology": ("SubClassOf(:A :B)", ":A SubClassOf :A", [":A SubClassOf :A holds in every ontology."]),
    "a misspelling": (
        "SubClassOf(:A :B)",
        ":A SubClassOf :b",
        [":A SubClassOf :b does not follow.", "The ontology has no class or individual :b."],
    ),
    "no fault": ("SubClassOf(:A :B)", None, ["No inconsistency follows."]),
}


@pytest.mark.parametrize(("axioms", "goal", "expected"), CASES.values(), ids=CASES)
def test_kinds_of_goal(tmp_path, axioms, goal, expected):
    found = lines(classified(tmp_path, axioms).explain(goal))
    assert (found[0], sorted(found)) == (expected[0], sorted(expected))


def test_a_set_that_is_too_large_to_check_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(search, "MOST_MINIMIZED", 1)
    result = sorites.classify(write(tmp_path, "SubClassOf(:A :B) SubClassOf(:B :C)"))
    assert "some may be needless" in result.explain(":A SubClassOf :C")
