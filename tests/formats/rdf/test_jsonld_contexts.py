"""Remote contexts of JSON-LD, given as files."""

import json

import pytest
from graphs import turtle

import sorites
from sorites.formats.rdf import jsonld_contexts

EX, WEB = "http://example.org/", "https://contexts.test/"
CONTEXTS = {
    "name": {"name": f"{EX}name", "@base": "http://wrong.test/"},
    "both": ["name", {"knows": {"@id": f"{EX}knows", "@context": f"{WEB}alias"}}],
    "alias": {"name": f"{EX}alias"},
    "loop": [f"{WEB}loop"],
    "broken": f"{WEB}absent",
}


def read(folder, context, **keys):
    for name, content in CONTEXTS.items():
        (folder / f"{name}.json").write_text(json.dumps({"@context": content}), "utf-8-sig")
    (folder / "in.jsonld").write_text(json.dumps({"@id": "a", "@context": context, **keys}, indent=1))
    contexts = {WEB + name: folder / f"{name}.json" for name in CONTEXTS}
    return set(sorites.infer(folder / "in.jsonld", [], base=EX, contexts=contexts).to_polars().rows())


@pytest.mark.parametrize(
    ("context", "keys", "expected"),
    [
        (f"{WEB}name", {"name": "A"}, ':a :name "A" .'),
        ([f"{WEB}name", f"{WEB}alias"], {"name": "A"}, ':a :alias "A" .'),
        ({"@import": f"{WEB}name", "p": f"{EX}p"}, {"name": "A", "p": 1}, ':a :name "A" ; :p 1 .'),
        ({"@import": f"{WEB}name", "name": f"{EX}p"}, {"name": "A"}, ':a :p "A" .'),
        ({}, {f"{EX}p": {"@context": f"{WEB}name", "@id": "b", "name": "B"}}, ':a :p :b . :b :name "B" .'),
        (f"{WEB}both", {"name": "A", "knows": {"@id": "b", "name": "B"}}, ':a :name "A"; :knows :b . :b :alias "B" .'),
        (
            {"p": {"@id": f"{EX}p", "@type": "@json"}},
            {"p": {"@context": f"{WEB}name"}},
            f""":a :p '{{"@context":"{WEB}name"}}'^^rdf:JSON .""",
        ),
    ],
)
def test_a_context_is_found_wherever_it_is_named(tmp_path, context, keys, expected):
    assert read(tmp_path, context, **keys) == turtle(expected)


@pytest.mark.parametrize(
    ("context", "message"),
    [
        (f"{WEB}absent", rf"in\.jsonld:3: .*--context {WEB}absent=FILE"),
        ({"@import": f"{WEB}absent"}, rf"--context {WEB}absent=FILE"),
        (f"{WEB}broken", rf"broken\.json: .*--context {WEB}absent=FILE"),
        (f"{WEB}loop", "refers to itself"),
        ({"@import": f"{WEB}both"}, "one object"),
    ],
)
def test_contexts_that_cannot_be_used(tmp_path, context, message):
    with pytest.raises(sorites.InputError, match=message):
        read(tmp_path, context)


def test_copies_of_a_context_are_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(jsonld_contexts, "MAX_INLINED_BYTES", 1000)
    with pytest.raises(sorites.InputError, match="once for each use"):
        read(tmp_path, [f"{WEB}name"] * 20)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{\n,", "c.json:2: .*not valid JSON"),
        ("{}", 'key "@context"'),
        (json.dumps({"@context": {f"t{n}": f"t{n + 1}:x" for n in range(300)}}), "limit of 256 terms"),
    ],
    ids=["syntax", "no context", "chain"],
)
def test_the_file_must_be_a_context(tmp_path, content, message):
    (tmp_path / "c.json").write_text(content)
    with pytest.raises(sorites.InputError, match=message):
        sorites.infer([], contexts={WEB: tmp_path / "c.json"})
