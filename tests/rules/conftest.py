from functools import cache

import pytest
from programs import PREFIX

from sorites.rules.sets.loading import combine, load_program
from sorites.rules.syntax.parser import parse


@pytest.fixture(scope="session")
def built_in():
    return cache(lambda name: load_program([name]))


@pytest.fixture(scope="session")
def parsed():
    return lambda text: combine([parse(PREFIX + text, "rules.dlog")], ["rules.dlog"])
