"""Data values and ranges. A random range is also worked out as a set, over a few values that tell any two apart."""

import operator
from random import Random

from graphs import frame, turtle
from ontologies import BASE, classified, written

import sorites

NUMBERS = {("number", quarters / 4) for quarters in range(-12, 53)} | {("number", n) for n in (-999, 200, 999, 999.5)}
INTEGERS = {value for value in NUMBERS if value[1] % 1 == 0}
DOUBLES = {("double", value) for _, value in NUMBERS}
DATATYPES = {
    "rdfs:Literal": NUMBERS | DOUBLES | {("string", "a"), ("string", "b"), ("other", 0)},
    "xsd:string": {("string", "a"), ("string", "b")},
    "xsd:decimal": NUMBERS,
    "xsd:integer": INTEGERS,
    "xsd:positiveInteger": {value for value in INTEGERS if value[1] > 0},
    "xsd:unsignedByte": {value for value in INTEGERS if 0 <= value[1] < 256},
    "xsd:double": DOUBLES,
}
FACETS = {"minInclusive": operator.ge, "minExclusive": operator.gt, "maxInclusive": operator.le}
FACETS["maxExclusive"] = operator.lt


def spelled(rng, space, number):
    if space == "double":
        return f'"{number}E0"^^xsd:double'
    integers = [f'"{number:03.0f}"^^xsd:integer', f'"{number:.0f}"^^xsd:int'] if number % 1 == 0 else []
    return rng.choice([f'"{number:.1f}"^^xsd:decimal', f'"{number:+.3f}"^^xsd:decimal', *integers])


def random_range(rng):
    base = rng.choice(list(DATATYPES))
    space, values, facets = "double" if base == "xsd:double" else "number", DATATYPES[base], []
    for _ in range(0 if base in ("rdfs:Literal", "xsd:string") else rng.randint(0, 2)):
        facet, bound = rng.choice(list(FACETS)), rng.choice([-1, 0, 0.5, 1, 2, 2.5, 3, 10, 11, 12])
        facets.append(f"xsd:{facet} {spelled(rng, space, bound)}")
        values = {value for value in values if FACETS[facet](value[1], bound)}
    return f"DatatypeRestriction({base} {' '.join(facets)})" if facets else base, values


def random_restriction(rng):
    """Its text, with {} for the property, and its values."""
    if rng.random() < 0.3:
        value = rng.choice(["number", "double"]), rng.choice([-1, 0.5, 1, 2, 2.5, 3, 11])
        return f"DataHasValue({{}} {spelled(rng, *value)})", {value}
    (text, values), (other, more) = random_range(rng), random_range(rng)
    if rng.random() < 0.2:
        text, values = f"DataIntersectionOf({text} {other})", values & more
    return f"DataSomeValuesFrom({{}} {text})", values


def test_random_restrictions_are_ordered_as_their_sets_of_values_are(tmp_path):
    rng, axioms, expected = Random(0), [], set()
    for n in range(12):
        allowed = DATATYPES["rdfs:Literal"]
        axioms.append(f"SubDataPropertyOf(:p{n} :q{n})")
        for _ in range(n % 4):
            text, values = random_range(rng)
            axioms.append(f"DataPropertyRange(:{rng.choice('pq')}{n} {text})")
            allowed = allowed & values
        drawn = [random_restriction(rng) for _ in range(40)]
        for k, (text, values) in enumerate(drawn):
            axioms.append(f"SubClassOf(:A{n}-{k} ObjectSomeValuesFrom(:group {text.format(f':p{n}')}))")
            axioms.append(f"SubClassOf(ObjectSomeValuesFrom(:group {text.format(f':q{n}')}) :B{n}-{k})")
            supers = [f"B{n}-{j}" for j, (_, others) in enumerate(drawn) if values & allowed <= others]
            expected |= {f"A{n}-{k} subClassOf {name}" for name in (supers if values & allowed else ["Nothing"])}
    assert len(expected) > 1000
    assert written(classified(tmp_path, "\n".join(axioms), all=True)) == expected


def some(data_range):
    return f"DataSomeValuesFrom(:p {data_range})"


def value(literal):
    return f"DataHasValue(:p {literal})"


def bounded(datatype, facet, bound):
    return some(f'DatatypeRestriction(xsd:{datatype} xsd:{facet} "{bound}"^^xsd:{datatype})')


INCLUSIONS = [
    (value('"1/2"^^owl:rational'), value('"0.50"^^xsd:decimal'), True),
    (value('"1"^^xsd:boolean'), value('"true"^^xsd:boolean'), True),
    (value('"1"^^xsd:boolean'), some("xsd:integer"), False),
    (value('"1"^^xsd:float'), value('"1"^^xsd:double'), False),
    (value('"0.1"^^xsd:float'), value('"0.100000001"^^xsd:float'), True),
    (value('"-0"^^xsd:double'), value('"0"^^xsd:double'), False),
    (value('"-0"^^xsd:double'), bounded("double", "minInclusive", 0), True),
    (value('"-0"^^xsd:double'), bounded("double", "maxExclusive", 0), False),
    (value('"INF"^^xsd:float'), bounded("float", "minExclusive", 1), True),
    (value('"NaN"^^xsd:double'), some("xsd:double"), True),
    (some("xsd:double"), bounded("double", "minInclusive", "-INF"), False),
    (value(f'"{10**40 + 1}"^^xsd:integer'), bounded("integer", "minExclusive", 10**40), True),
    (value(f'"{10**40}"^^xsd:integer'), bounded("integer", "minExclusive", 10**40), False),
    (value('"a"^^xsd:token'), value('"a"'), True),
    (value(r'"a \"b\" [c]"'), some("xsd:token"), True),
    (value('"a b"'), some("xsd:Name"), False),
    (value('"a"@en'), some("xsd:string"), False),
    (value('"a"@en'), some("rdf:PlainLiteral"), True),
    (value('"IV"^^:roman'), value('"IV"^^:roman'), True),
    (value('"IV"^^:roman'), some("rdfs:Literal"), True),
    (value('"red"'), some('DataOneOf("green" "red" "blue")'), True),
    (some('DataOneOf("green" "red")'), value('"red"'), False),
    (some('DataOneOf("1"^^xsd:int "2.0"^^xsd:decimal)'), some("xsd:byte"), True),
    (some("xsd:byte"), some("DataUnionOf(xsd:negativeInteger xsd:nonNegativeInteger)"), True),
    (some("xsd:language"), some("xsd:token"), True),
    (some("xsd:token"), some("xsd:language"), False),
    (some("xsd:dateTimeStamp"), some("xsd:dateTime"), True),
    (some("xsd:decimal"), some("owl:rational"), True),
    (some("owl:real"), some("owl:rational"), False),
]


def test_pairs_of_restrictions(tmp_path):
    axioms = [
        f"SubClassOf(:A{n} {low}) SubClassOf({high} :B{n})".replace(":p ", f":p{n} ")
        for n, (low, high, _) in enumerate(INCLUSIONS)
    ]
    expected = {f"A{n} subClassOf B{n}" for n, (*_, holds) in enumerate(INCLUSIONS) if holds}
    assert written(classified(tmp_path, "\n".join(axioms))) == expected


DOSES = f"""
    DatatypeDefinition(:High DatatypeRestriction(xsd:decimal xsd:minInclusive "100"^^xsd:integer))
    DataPropertyRange(:p xsd:decimal) DataPropertyDomain(:p :Drug) SubDataPropertyOf(:o :p)
    EquivalentClasses(:Strong {some(":High")}) EquivalentClasses(:Stronger {bounded("integer", "minExclusive", 199)})
    EquivalentClasses(:Half {value('"0.5"^^xsd:decimal')}) SubClassOf(:A {value('"0.50"^^xsd:decimal')})
    DataPropertyAssertion(:o :pill "500.0"^^xsd:decimal) SubClassOf(:Wrong {value('"ten"')})
    NegativeDataPropertyAssertion(:p :pill "0.500"^^xsd:decimal)
    SubClassOf(:Denied ObjectIntersectionOf(:Half ObjectOneOf(:pill)))
    SubClassOf(:Either ObjectUnionOf(:A :Stronger))
"""
DOSE_HIERARCHY = {
    *("Strong subClassOf Drug", "Stronger subClassOf Strong", "Half subClassOf Drug", "A subClassOf Half"),
    *("pill type Stronger", "Wrong subClassOf Nothing", "Denied subClassOf Nothing", "Either subClassOf Drug"),
}


def test_doses_are_classified_and_proved(tmp_path):
    result = classified(tmp_path, DOSES)
    assert written(result) == DOSE_HIERARCHY
    assert {entry["construct"] for entry in result.report["unsupported"]} == {"union", "enumeration"}
    assert "199" in result.explain(f"<{BASE}Either> rdfs:subClassOf <{BASE}Drug>") + result.explain(
        f"<{BASE}pill> a <{BASE}Stronger>"
    )


def test_doses_on_spark(tmp_path, spark):
    with classified(tmp_path, DOSES, spark=spark, strategy="partitioned") as result:
        assert written(result) == DOSE_HIERARCHY


def test_a_value_outside_its_property_s_range_is_inconsistent(tmp_path):
    result = classified(tmp_path, 'DataPropertyRange(:p xsd:byte) DataPropertyAssertion(:p :a "128"^^xsd:integer)')
    assert result.report["contradictory"] == [f"{BASE}a"]


def test_two_facets_on_one_node_prove_nothing():
    graph = """:A rdfs:subClassOf [ owl:onProperty :p ; owl:hasValue 9 ] .
        :B owl:equivalentClass [ owl:onProperty :p ; owl:someValuesFrom [ owl:onDatatype xsd:integer ;
            owl:withRestrictions ([ xsd:minInclusive 1 ; xsd:maxInclusive 5 ]) ] ] ."""
    result = sorites.classify(frame(turtle(graph)))
    assert (written(result), result.report["may_be_incomplete"]) == (set(), True)


def test_many_values_and_bands_are_not_compared_in_pairs(tmp_path):
    count, axioms = 1000, []
    for n in range(count):
        band = f'xsd:minInclusive "{n}"^^xsd:integer xsd:maxExclusive "{n + 1}"^^xsd:integer'
        exact = value(f'"{n}.5"^^xsd:decimal')
        axioms.append(f"EquivalentClasses(:V{n} {exact})")
        axioms.append(f"EquivalentClasses(:B{n} {some(f'DatatypeRestriction(xsd:decimal {band})')})")
    result = classified(tmp_path, "\n".join(axioms))
    assert written(result) == {f"V{n} subClassOf B{n}" for n in range(count)}
    assert sum(result.report["new_by_rule"].values()) < count * count / 2
    assert not result.report["may_be_incomplete"]
