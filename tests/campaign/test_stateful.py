"""Whatever a user does, and wherever it is killed: no paid result is lost, repeated or mispaired."""

import itertools
import random
from collections import Counter

import pytest

import krigflow
from krigflow.campaign.exchange.ask import plan_points
from support.commands import in_process
from support.kills import killed_at
from support.rod import Rod, sag

EDITS = [
    ("span = [1.0, 2.0]", "span = [0.5, 1.6]"),
    ("modulus = 2", "modulus = [1.0, 3.0]"),
    ("load = [0.0, 1.0]", "load = 0.25"),
    ("budget = 60", "budget = 60\nconstraints = ['span + load <= 2.4']"),
    ('outputs = ["sag"]', 'outputs = ["sag", "mass"]', "sag = '", "mass = 'MASS (\\S+)'\nsag = '"),
]


class User:
    """Each method prepares a command, and returns it to be run or killed."""

    def __init__(self, rod, rng):
        self.rod, self.rng = rod, rng

    def run(self):
        count = self.rng.randint(1, 3)
        return lambda: self.rod.run(count, update=True)

    def resume(self):
        return lambda: self.rod.run(update=True)

    def ask(self):
        def plan():
            with self.rod.open(update=True) as ledger:
                plan_points(ledger, 2)

        return plan

    def update(self):
        edit = self.rng.choice(EDITS)
        pairs = list(zip(edit[::2], edit[1::2], strict=True))
        is_applied = edit[1] in self.rod.file.read_text()
        self.rod.edit(*itertools.chain(*(pair[::-1] if is_applied else pair for pair in pairs)))
        return self.resume()

    def exclude(self):
        id_ = self.rng.choice(list(self.rod.rows()))
        return lambda: krigflow.exclude(
            self.rod.folder, id_, undo=id_ in self.rod.campaign.amendments().excluded
        )

    def tell(self):
        definition, table = self.rod.campaign.definition, self.rod.file.with_name("told.csv")
        point = {
            "span": self.rng.uniform(1, 1.6),
            "load": self.rng.random(),
            "modulus": 2,
        } | definition.constants
        row = point | {"sag": sag(**point), "mass": 3 * point["span"]}
        table.write_text(f"{','.join(row)}\n{','.join(map(repr, row.values()))}\n")
        return lambda: in_process("tell", self.rod.folder, table)


def results(rod):
    rows = rod.rows()
    for row in rows.values():
        assert row["sag"] == pytest.approx(sag(row["span"], row["load"], row["modulus"]))
        assert row.get("mass", 3 * row["span"]) == pytest.approx(3 * row["span"])
    return {id_: (row["span"], row["load"], row["modulus"], row["sag"]) for id_, row in rows.items()}


@pytest.mark.parametrize(
    ("seed", "steps"), [(0, 12), *(pytest.param(seed, 30, marks=pytest.mark.system) for seed in range(1, 5))]
)
def test_no_paid_result_is_lost_repeated_or_mispaired(tmp_path, seed, steps):
    rod, rng = Rod(tmp_path).run(5), random.Random(seed)
    user, known, cut_short = User(rod, rng), {}, Counter()
    for _ in range(steps):
        action = rng.choice(
            [user.run, user.ask, user.resume, user.update, user.update, user.exclude, user.tell]
        )()
        if killed_at(rng.randrange(25) if rng.random() < 0.6 else -1, action):
            # Only a run that was killed before its receipt may be made again.
            folders = (rod.folder / "runs").iterdir()
            cut_short.update(each.name for each in folders if not (each / "outcome.json").exists())
        now = results(rod)
        assert known.items() <= now.items()
        known = now
    final = results(rod.run(update=True))
    own = {each.run.id for each in rod.campaign.evaluations(with_excluded=True) if each.outcome.fingerprint}
    assert known.items() <= final.items()
    assert {int(path.parent.name) for path in rod.folder.glob("runs/*/outcome.json")} == own
    assert len(own) <= len(rod.calls) <= len(own) + cut_short.total()
    assert len(krigflow.load(rod.folder).X) == len(rod.campaign.evaluations())
