"""A store's tables, read as docs/reference/store.md says and with none of our code."""

import json

import pyarrow.parquet as pq


def manifest_of(store):
    return json.loads((store / "sorites-store.json").read_text())


def rows_of(store, table="triples"):
    """The rows as text, sorted. A row that is there twice is listed twice."""
    manifest = manifest_of(store)

    def read(files):
        rows = []
        for file in files:
            removed = set(read(file.get("removed", [])))
            found = (tuple(row.values()) for row in pq.read_table(store / file["path"]).to_pylist())
            rows += (row for row in found if row not in removed)
        return rows

    terms = read(manifest["tables"]["terms"])
    text = dict(terms)
    assert len(terms) == len({term for _, term in terms}) == len(text)
    files = manifest["tables"][table] if table == "triples" else manifest["closure"]["tables"].get(table, [])
    return sorted(tuple(map(text.__getitem__, row)) for row in read(files))


def strays(store):
    """The files that the manifest does not name."""
    manifest = manifest_of(store)
    tables = [*manifest["tables"].values(), *manifest.get("closure", {}).get("tables", {}).values()]
    files = [each for files in tables for file in files for each in (file, *file.get("removed", []))]
    named = {"sorites-store.json", *(file["path"] for file in files)}
    return {path.relative_to(store).as_posix() for path in store.rglob("*") if path.is_file()} - named


def write_triples(path, triples):
    path.write_text("".join(" ".join(triple) + " .\n" for triple in triples))
    return path
