"""Small TriG files that have the usual prefixes."""

from programs import PREFIX

from sorites.formats.rdf.terms import NAMESPACES

HEAD = PREFIX + "".join(f"PREFIX {name}: <{iri}>\n" for name, iri in NAMESPACES.items())


def files(folder, **texts):
    for name, text in texts.items():
        (folder / f"{name}.trig").write_text(HEAD + text)
    return [folder / f"{name}.trig" for name in texts]
