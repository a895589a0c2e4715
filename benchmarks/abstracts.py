"""A seeded dump of long, distinct literals in several scripts, in the shape of DBpedia's abstracts."""

from pathlib import Path

import numpy as np

from benchmarks import vocabulary as v

_ONTOLOGY = "http://example.org/ontology/"
# For each language, the first and the last code point of its letters, and what stands between its words.
_SCRIPTS = {
    "en": (0x61, 0x7A, " "),
    "de": (0x61, 0x7A, " "),
    "ru": (0x430, 0x44F, " "),
    "el": (0x3B1, 0x3C9, " "),
    "ar": (0x627, 0x63A, " "),
    "ja": (0x3041, 0x3093, ""),
    "zh": (0x4E00, 0x9FA5, ""),
}
_WORDS = 20_000


def generate(path: Path, resources: int, seed: int = 0) -> None:
    """Each resource has a label and an abstract of 20 to 140 words. One word in 200 is in escaped quotes."""
    random = np.random.default_rng(seed)

    def vocabulary(first: int, last: int) -> list[str]:
        lengths = random.integers(2, 9, _WORDS)
        return ["".join(map(chr, random.integers(first, last + 1, length))) for length in lengths]

    words = {language: vocabulary(first, last) for language, (first, last, _) in _SCRIPTS.items()}
    with path.open("w", encoding="utf-8", newline="\n") as out:
        out.write(f"<{_ONTOLOGY}abstract> {v.DOMAIN} <{_ONTOLOGY}Article> .\n")
        out.write(f"<{_ONTOLOGY}Article> {v.SUBCLASS} <{_ONTOLOGY}Work> .\n")
        for number, language in enumerate(random.choice(list(_SCRIPTS), resources).tolist()):
            drawn = random.integers(0, _WORDS, random.integers(20, 141)).tolist()
            text = [words[language][n] if n % 200 else f'\\"{words[language][n]}\\"' for n in drawn]
            name = words[language][drawn[0]]
            subject = f"<http://{language}.example.org/resource/{name}_{number}>"
            out.write(f'{subject} <{_ONTOLOGY}label> "{name} {number}"@{language} .\n')
            out.write(f'{subject} <{_ONTOLOGY}abstract> "{_SCRIPTS[language][2].join(text)}."@{language} .\n')
