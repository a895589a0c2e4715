import polars as pl

import sorites


def test_a_triangle_in_which_each_row_takes_its_own_order(tmp_path):
    """Node 0 has many successors and node 1 many predecessors, so no one order of the atoms suits all edges."""
    edges = {edge for n in range(2, 300) for edge in ((0, n), (n, 0), (n, 1), (n, n + 1))} | {(1, 0)}
    (tmp_path / "rules").write_text("triangle(?x, ?y, ?z) :- e(?x, ?y), e(?y, ?z), e(?z, ?x) .")
    result = sorites.infer(rules=tmp_path / "rules", facts={"e": pl.DataFrame(sorted(edges), orient="row")})
    expected = [(x, y, z) for x, y in edges for z in range(301) if (y, z) in edges and (z, x) in edges]
    assert sorted(result.relation("triangle").rows()) == sorted(expected)


def test_a_bind_tests_a_variable_that_an_atom_binds(tmp_path):
    (tmp_path / "rules").write_text("e(1, 2) . e(2, 5) . up(?x, ?y) :- e(?x, ?y), BIND(?x + 1 AS ?y), FILTER(?y > 0) .")
    assert sorites.infer(rules=tmp_path / "rules").relation("up").rows() == [(1, 2)]
