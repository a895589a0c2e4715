import gzip
import re

import pyoxigraph as ox
import pytest

from sorites.errors import InputError

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
XML = f'<r:RDF xmlns:r="{RDF}" xmlns="a:" xmlns:h="a:h" xml:lang="en" xml:base="a:base">%s</r:RDF>'


@pytest.mark.parametrize(
    ("element", "value"),
    [
        ('<p xml:lang="">a</p>', '"a"'),
        ("<p>a\r\nb<!-- c --><![CDATA[<&]]> </p>", r'"a\nb<& "@en'),
        ('<p r:datatype="http://www.w3.org/2001/XMLSchema#string"/>', '""'),
        ('<p r:nodeID="a."/>', "_:x-612e"),
        (
            '<p r:parseType="Literal">&lt;<h:b z="&quot;" a="1"><h:i/><!--c--><u/></h:b></p>',
            r'"&lt;<h:b xmlns:h=\"a:h\" a=\"1\" z=\"&quot;\"><h:i></h:i><!--c--><u xmlns=\"a:\"></u></h:b>"'
            f"^^<{RDF}XMLLiteral>",
        ),
    ],
)
def test_values(read, element, value):
    content = XML % f'<r:Description r:about="a:s">{element}</r:Description>'
    assert read.text(content, "data.rdf") == {("<a:s>", "<a:p>", value)}


def test_an_external_dtd_that_is_not_needed(read):
    prolog = '\n<?xml version="1.0" standalone="no"?>\n<!DOCTYPE r:RDF SYSTEM "absent.dtd" [<!ENTITY e \'a:\'>]>\n'
    assert read.text(prolog + XML % '<A r:about="&e;s"/>', "data.rdf") == {("<a:s>", f"<{RDF}type>", "<a:A>")}
    with pytest.raises(InputError, match=r"data\.rdf:4: .*not declared"):
        read.text(prolog + XML % '<A r:about="&other;s"/>', "data.rdf")


def test_a_label_never_meets_a_numbered_node(read):
    assert len(read.text(XML % '<A/><A r:nodeID="anon0"/><A r:nodeID="_anon0"/>', "data.rdf")) == 3


@pytest.mark.parametrize("nodes", ['<{0} r:ID="a" h:p="1"/><{0} r:ID="a" h:p="1"/>', '<{0} r:ID="1.0" h:p="1"/>'])
def test_misused_ids(read, nodes):
    assert len(read.text(XML % nodes.format("A"), "data.rdf")) == 2
    assert "against the standard" in read.notes.messages[0]
    with pytest.raises(InputError, match="--lenient"):
        read.text(XML % nodes.format("r:Description"), "data.rdf")
    assert len(read.text(XML % nodes.format("r:Description"), "data.rdf", lenient=True)) == 1


def without_labels(triples):
    return sorted(tuple("_:" if term.startswith("_:") else term for term in triple) for triple in triples)


@pytest.mark.parametrize("name", ["rl/wine.rdf.gz", pytest.param("el/galen-undoctored.owl.gz", marks=pytest.mark.slow)])
def test_awkward_files_agree_with_another_parser(read, data, name):
    content = re.sub(r"(<!ENTITY \w+ )'(.*)'", r'\1"\2"', gzip.decompress((data / name).read_bytes()).decode())
    quads = ox.parse(content.replace("\r\n", "\n").replace('rdf:ID="', 'rdf:about="#'), ox.RdfFormat.RDF_XML)
    assert without_labels(read(data / name)) == without_labels({tuple(map(str, quad.triple)) for quad in quads})
