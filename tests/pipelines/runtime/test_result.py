import gc
import weakref

import pytest
from project import PROJECT

import sorites


def test_a_result_never_replaces_a_rule_file_of_its_run(tmp_path):
    rules = tmp_path / "rules.ttl"
    rules.write_text(text := "[<a:s>, <a:p>, <a:o>] .")
    with pytest.raises(sorites.OutputError, match="is also the input"):
        sorites.infer(rules=rules).write(rules, overwrite=True)
    assert rules.read_text() == text


def test_a_result_that_is_dropped_frees_its_terms_at_once():
    gc.disable()
    try:
        dictionary = weakref.ref(sorites.infer(PROJECT / "examples/library.ttl")._run.data.dictionary)
        assert dictionary() is None
    finally:
        gc.enable()
