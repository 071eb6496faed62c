"""Say in plain words how the pieces make up an output."""

from collections.abc import Mapping, Sequence

from ....arrays import Indices
from ....wording import counted, listed
from ...training import is_flat
from .border import Border
from .pieces import Piece
from .rules import Join, Rule, joins_of, pieces_of


def describe_regimes(
    rule: Rule, labels: Indices, pieces: Sequence[Piece], borders: Mapping[Join, Border], names: Sequence[str]
) -> str:
    def phrase(branch: Rule) -> str:
        if isinstance(branch, int):
            return f"piece {branch + 1}"
        if branch.kind != "jump" and all(each.kind == branch.kind for each in joins_of(branch)):
            parts = [phrase(piece) for piece in sorted(pieces_of(branch))]
        else:
            parts = [
                f"({phrase(each)})" if isinstance(each, Join) else phrase(each)
                for each in (branch.first, branch.second)
            ]
        if branch.kind == "jump":
            along = listed(names[feature] for feature in sorted(borders[branch].features))
            return f"{parts[0]} or {parts[1]}, with a jump between them at a border in {along}"
        return f"the {'maximum' if branch.kind == 'max' else 'minimum'} of {listed(parts)}"

    sentences = [f"The output has {len(pieces)} regimes: it is {phrase(rule)}."]
    for piece in (each for each in pieces if each.number == each.family[0]):
        which = listed(
            f"{each + 1} ({counted(int((labels == each).sum()), 'point')})" for each in piece.family
        )
        y = piece.ensemble.data.y
        form = "Constant." if is_flat(y) else piece.ensemble.describe()
        sentences.append(
            f"{'Pieces' if len(piece.family) > 1 else 'Piece'} {which}: {form[0].lower()}{form[1:]}"
        )
    return " ".join(sentences)
