"""Where the checkout is, for the tests that read its examples, notebooks and fixtures."""

from pathlib import Path

PROJECT = Path(__file__).parents[2]
