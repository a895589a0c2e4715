"""Small random changes to a valid file."""

import re

TOKEN = re.compile(rb"[\w:.-]+|\s+|.", re.DOTALL)
AWKWARD = [
    *(character.encode() for character in "\"'\\<>()[]{}!#%&@^:;,=/?| \t\r\n\0\x0c\x7f\x85é²\u2028\ufeff\uffff"),
    *(b"", b"\xff", b"\xed\xa0\x80", b'""', b"_:", b"//[", b"\\u", b"\\uD800", b"&#0;", b"&#10;", b"-1", b"9" * 5000),
    *(b"http://www.w3.org/1999/02/22-rdf-syntax-ns#langString", b"rdf:langString", b"rdf:PlainLiteral"),
]


def mutated(content, draw):
    pieces = content.splitlines(keepends=True) if draw.random() < 0.15 else TOKEN.findall(content)
    for _ in range(draw.choice([1, 1, 2, 3])):
        at, other = draw.randrange(len(pieces)), draw.randrange(len(pieces))
        # Words for words keep the file well-formed, and so reach the code behind the lexer.
        alike = [piece for piece in pieces if piece[:1].isalpha() and piece[:1].isupper() == pieces[at][:1].isupper()]
        awkward, span = draw.choice(AWKWARD), draw.randint(1, 12)
        if alike and pieces[at] in alike and draw.random() < 0.3:
            pieces = list(map({pieces[at]: draw.choice(alike)}.get, pieces, pieces))
            continue
        pieces[at : at + 1] = draw.choice(
            [[awkward], [awkward, pieces[at]], [draw.choice(alike or pieces)], pieces[other : other + span]]
        )
        if draw.random() < 0.1:
            del pieces[at + 1 : at + span]
    content = b"".join(pieces)
    return content[: draw.randrange(len(content) + 1)] if draw.random() < 0.03 else content
