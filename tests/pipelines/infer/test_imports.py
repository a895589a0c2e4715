"""--follow-imports, and catalogs among the inputs."""

import zipfile

import pytest
from graphs import lines, turtle

import sorites

CATALOG = """<catalog xmlns="urn:oasis:names:tc:entity:xmlns:xml:catalog">
    <uri name="http://example.org/upper" uri="../upper.nt"/><uri name="http://example.org/top" uri="../top.nt"/>
</catalog>"""
FILES = {
    "onto/main.nt": ":main a owl:Ontology ; owl:imports :upper, :gone . :tom a :Cat .",
    "upper.nt": ":upper a owl:Ontology ; owl:imports :top, :main . :Cat rdfs:subClassOf :Pet .",
    "top.nt": ":Pet rdfs:subClassOf :Animal .",
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "onto").mkdir()
    (tmp_path / "onto/catalog-v001.xml").write_text(CATALOG)
    for name, graph in FILES.items():
        (tmp_path / name).write_text("".join(f"{line} .\n" for line in lines(graph)))
    return tmp_path


def check_imports(folder, **options):
    with sorites.infer(folder / "onto", follow_imports=True, **options) as result:
        assert turtle(":tom a :Animal .") <= set(result.to_polars().rows())
        assert (result.report["missing_imports"], result.report["ignored"]) == (["http://example.org/gone"], [])
        (message,) = result.report["messages"]
        assert "<http://example.org/gone> is missing" in message
        with pytest.raises(sorites.SoritesError, match="input"):
            result.write(folder / "top.nt", overwrite=True)


def test_imports_of_imports_are_read_and_kept_safe(folder):
    check_imports(folder)


def test_imports_on_spark(folder, spark):
    check_imports(folder, spark=spark, strategy="cached-schema")


@pytest.mark.parametrize("names", [["onto"], ["onto/*"], ["onto/main.nt", "onto/catalog-v001.xml"], ["onto.zip"]])
def test_a_catalog_is_not_data(folder, names):
    with zipfile.ZipFile(folder / "onto.zip", "w") as archive:
        for file in (folder / "onto").iterdir():
            archive.write(file, f"onto/{file.name}")
    assert set(sorites.infer([folder / name for name in names]).to_polars().rows()) == turtle(FILES["onto/main.nt"])
