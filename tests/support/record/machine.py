"""A user who gives a campaign any command at any time, and what must hold after each.

A new command joins with a rule here, and with a line in reference.py if it changes what the record holds.
"""

import json
import math
import random
import shutil
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import fmean

from hypothesis import note, strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from pyarrow.parquet import ParquetFile

from .reference import Record
from .study import (
    EDITS_OF_INPUTS,
    EDITS_OF_JUDGING,
    EDITS_OF_OUTPUTS,
    EDITS_OF_READING,
    Point,
    Study,
    truth,
)
from .terminal import KILLED, REFUSED, STOPPED, command, dying_command

ANY = st.integers(0, 99)  # picks one of the runs, or of the earlier definitions
FORMS = st.sampled_from(["id", "id and inputs", "inputs", "free inputs", "rounded"])
UPDATING = st.sampled_from(["plainly", "after a check", "and run", "keeping values", "without folders"])
STALE = ("does not yet have", "saved model holds")
NOTHING_TO_AUDIT = ("no claim to audit", "made its claims void")
with_solver = precondition(lambda self: self.study.has_solver)


def deaths(writes):
    """None three times in four; otherwise the write before which a command dies."""
    return st.sampled_from([*[None] * (3 * writes), *range(writes)])


def edits(choices):
    return {"edit": st.sampled_from(choices), "how": UPDATING, "death": deaths(60)}


class User(RuleBasedStateMachine):
    steps = 0  # that did something, in this process

    def __init__(self):
        super().__init__()
        self.home = Path(tempfile.mkdtemp(prefix="krigflow-record-"))
        self.file, self.folder = self.home / "rod.toml", self.home / "rod.campaign"
        self.calls, self.table = self.home / "calls.txt", self.home / "table.csv"
        self.may_be_stale = False  # a command was killed, and none has refitted since
        self.may_lack_rows = False  # the last command that writes was killed
        self.has_acted = False  # a rule may find nothing to do
        self.status = {}

    def teardown(self):
        shutil.rmtree(self.home)

    @property
    def study(self):
        return self.record.study

    @initialize(
        seed=ANY,
        has_solver=st.sampled_from([True, True, True, False]),
        first=st.lists(st.sampled_from([*EDITS_OF_OUTPUTS[:3], *EDITS_OF_JUDGING]), max_size=4),
    )
    def start(self, seed, has_solver, first):
        study = Study.first(has_solver)
        for function, *arguments in first:
            study = function(study, *arguments)
        self.record, self.rng = Record(study), random.Random(seed)
        self.write(study)
        self.do("run", self.file, "--budget", 3, "--seed", seed)
        self.tell_new(1 if has_solver else 3, "all", None)

    # Running

    @with_solver
    @rule(count=st.integers(0, 2), verb=st.sampled_from(["run", "resume"]), death=deaths(30))
    def run(self, count, verb, death):
        self.do(verb, self.file if verb == "run" else self.folder, *self.budget(count), death=death)

    @with_solver
    @precondition(lambda self: self.status["failed"])
    @rule(death=deaths(24))
    def retry_failed(self, death):
        for run in self.record.runs.values():
            if not run.excluded and not run.is_good(self.study):
                run.is_retried = True
                self.record.ordered[run.point] += 1
        self.do("resume", self.folder, "--retry-failed", death=death)

    @with_solver
    @rule(pick=ANY, death=deaths(24), insists=st.booleans())
    def rerun(self, pick, death, insists):
        id_ = self.one_of(self.listed(), pick)
        run = self.record.runs[id_]
        self.record.ordered[run.point] += 1
        ended = self.do("rerun", self.folder, id_, death=death)
        if ended.code == KILLED and insists:
            ended = self.do("rerun", self.folder, id_)
        run.excluded = ended.code != KILLED or self.exported()[id_]["status"] == "excluded"
        if ended.code == 0:
            assert any(
                other.point == run.point for later, other in self.record.runs.items() if later > id_
            ), f"not done: run {id_} was not run again"

    @with_solver
    @rule(pick=st.none() | ANY, death=deaths(20))
    def evaluate(self, pick, death):
        point = self.study.random_point(self.rng)
        if pick is not None:
            point = self.record.runs[self.one_of(self.listed(), pick)].point
        if all(run.point != point for run in self.record.good().values()):
            self.record.ordered[point] += 1
        if self.do("evaluate", self.folder, self.csv([self.study.cells(point)]), death=death).code == 0:
            assert any(run.point == point for run in self.record.runs.values()), (
                "not done: no run at the point"
            )

    @rule(count=st.integers(1, 2), death=deaths(12))
    def ask(self, count, death):
        rows = self.do("ask", self.folder, "-n", count, *self.budget(count), death=death, refits=False).rows
        self.record.asked |= {int(row["id"]): self.study.point_in(row) for row in rows}

    @rule(count=st.integers(1, 2), death=deaths(24))
    def audit(self, count, death):
        ended = self.attempt("audit", self.folder, "-n", count, death=death)
        assert ended.code != REFUSED or any(each in ended.said for each in NOTHING_TO_AUDIT), (
            f"refused: {ended.said}"
        )
        self.follow(ended, refits=False)

    # Telling

    @precondition(lambda self: self.record.asked)
    @rule(pick=ANY, form=FORMS, gives=st.sampled_from(["all", "all", "no mass", "failure"]), death=deaths(12))
    def tell_asked(self, pick, form, gives, death):
        id_ = self.one_of(self.record.asked, pick)
        point = self.record.asked[id_]
        if form == "rounded":  # as an input deck does, so that this is the point that was run
            point = Point(*map(rounded, point))
        outputs = self.given(point, gives)
        self.tell([self.row(id_, point, form) | self.results(point, outputs)], death)
        self.record.told(id_, point, outputs)

    @rule(edit=st.sampled_from(EDITS_OF_INPUTS + EDITS_OF_OUTPUTS), form=FORMS)
    def ask_and_edit_and_tell(self, edit, form):
        """Rules that are drawn one by one seldom leave a point out while the definition changes."""
        for step in (lambda: self.ask(1, None), lambda: self.edit_inputs(edit, "plainly", None)):
            step()
            self.record_is_whole_and_all_agree()
        if self.record.asked:
            self.tell_asked(-1, form, "all", None)

    @rule(count=st.integers(1, 2), gives=st.sampled_from(["all", "all", "no mass"]), death=deaths(12))
    def tell_new(self, count, gives, death):
        points = [self.study.random_point(self.rng) for _ in range(count)]
        self.tell([self.study.cells(x) | self.results(x, self.given(x, gives)) for x in points], death)
        for point in points:
            self.record.told(self.new_id(point), point, self.given(point, gives))

    @rule(pick=ANY, form=FORMS)
    def tell_again(self, pick, form):
        """A good run gains the outputs that it lacks, and a failed one gives way to a result told by id."""
        id_ = self.one_of(self.listed(), pick)
        run = self.record.runs[id_]
        is_alone = sum(other.point == run.point for other in self.record.runs.values()) == 1
        if not (outputs := self.given(run.point, "all")) or not is_alone or self.may_lack_rows:
            return
        results = self.results(run.point, outputs, run.offset, rounded if form == "rounded" else float)
        lacks = any(not each.optional and not run.value(each) for each in outputs.values())
        if run.is_good(self.study) and not lacks:
            is_whole = all(run.has(role, each) for role, each in outputs.items() if run.value(each))
            if form != "rounded" or is_whole:
                self.tell([self.row(id_, run.point, form) | results])
                run.gain(outputs)
        elif self.exported()[id_]["status"] == "failed" and not lacks:
            self.tell([{"id": id_} | self.results(run.point, outputs)])
            self.record.told(id_, run.point, outputs)

    @precondition(lambda self: self.record.good())
    @rule(pick=ANY, form=st.sampled_from(["id", "id and inputs", "inputs"]), death=deaths(16))
    def correct(self, pick, form, death):
        id_ = self.one_of(self.record.good(), pick)
        run, outputs = self.record.runs[id_], self.study.outputs
        if any(not each.optional and not run.value(each) for each in outputs.values()):
            return
        twins = [other for other in self.record.runs.values() if other.point == run.point]
        offset = max(other.offset for other in twins) + 0.125
        row = self.row(id_, run.point, form if len(twins) == 1 else "id")
        # Told again after a kill, a run's second correction would be taken to correct its first.
        death = None if run.was_corrected else death
        self.tell([row | self.results(run.point, outputs, offset)], death, "--replace")
        run.excluded = run.was_corrected = True
        self.record.told(self.new_id(run.point), run.point, outputs, offset=offset)

    # Revising

    @rule(pick=ANY, flags=st.sampled_from([(), ("--as-failed",), ("--undo",)]), death=deaths(14))
    def exclude(self, pick, flags, death):
        is_undo = "--undo" in flags
        if ids := [id_ for id_ in self.listed() if self.record.runs[id_].excluded or not is_undo]:
            id_ = self.one_of(ids, pick)
            is_killed = self.do("exclude", self.folder, id_, *flags, death=death).code == KILLED
            is_excluded = self.exported()[id_]["status"] == "excluded" if is_killed else not is_undo
            self.record.runs[id_].excluded = is_excluded

    @with_solver
    @rule(pick=st.none() | ANY)
    def delete_folders(self, pick):
        ids = set(self.listed()) if pick is None else {self.one_of(self.listed(), pick)}
        for id_ in ids:
            shutil.rmtree(self.folder / "runs" / str(id_), ignore_errors=True)
        self.record.folders_deleted(ids)
        self.has_acted = True

    @rule(**edits(EDITS_OF_INPUTS))
    def edit_inputs(self, edit, how, death):
        self.update(edit[0](self.study, *edit[1:]), how, death)

    @rule(**edits(EDITS_OF_OUTPUTS))
    def edit_outputs(self, edit, how, death):
        self.update(edit[0](self.study, *edit[1:]), how, death)

    @with_solver
    @rule(**edits(EDITS_OF_READING))
    def edit_reading(self, edit, how, death):
        self.update(edit[0](self.study, *edit[1:]), how, death)

    @rule(**edits(EDITS_OF_JUDGING))
    def edit_judging(self, edit, how, death):
        self.update(edit[0](self.study, *edit[1:]), how, death)

    @precondition(lambda self: len(self.record.studies) > 1)
    @rule(back=st.sampled_from([1, 1, 2, 3, 5]), how=UPDATING, death=deaths(60))
    def undo(self, back, how, death):
        self.update(self.record.studies[-1 - back :][0], how, death)

    def update(self, new, how, death):
        record, revision = self.record, self.status["revision"]
        if new.text(self.calls) == self.study.text(self.calls):
            return
        if how == "without folders":
            self.delete_folders(None)
        self.write(new)
        kept, flags = (), ["--update"]
        if (
            how == "keeping values"
            and len({each.roles["sag"].quantity for each in (*record.studies, new)}) == 1
        ):
            kept, flags = ["sag"], [*flags, "--keep-values", new.roles["sag"].name]
        plan = self.plan_of_update() if how == "after a check" else None
        must, may = record.must_refuse(new, kept), record.may_refuse(new, self.status["pending"])
        is_run = how == "and run" and new.has_solver
        words = ("run", self.file, *self.budget(1)) if is_run else ("ask", self.file, "--pending")
        ended = self.attempt(*words, *flags, death=death)
        assert ended.code != REFUSED or must or may, f"refused: {ended.said}"
        assert ended.code == REFUSED or ended.code == KILLED or not must, (
            "not refused: a typo, or a lost input"
        )
        if plan and ended.code != KILLED:
            assert (plan.code == REFUSED) == (ended.code == REFUSED), "disagree: --check and --update"
        is_revised = self.read_status()["revision"] > revision
        assert not (is_revised and ended.code == REFUSED), "changed: by an update that was refused"
        if is_revised or ended.code in (0, STOPPED):
            record.updated(new, kept)
        self.write(self.study)
        self.follow(ended, refits=is_revised)

    def plan_of_update(self):
        before = contents(self.folder)
        plan = self.attempt("run", self.file, "--update", "--check")
        assert contents(self.folder) == before, "changed: by --update --check"
        return plan

    # What must hold after each step

    @invariant()
    def record_is_whole_and_all_agree(self):
        if not self.has_acted:
            return
        rows, self.status, self.has_acted = self.exported(), self.read_status(), False
        self.check_runs(rows)
        self.check_readers(rows)
        self.check_stored_predictions()
        User.steps += 1

    def check_runs(self, rows):
        """No result is lost or invented, and each run has the inputs and constants that it ran with."""
        study, runs = self.study, self.record.runs
        assert rows.keys() <= runs.keys(), f"invented: runs {rows.keys() - runs.keys()}"
        for id_, run in list(runs.items()):
            if id_ not in rows and self.may_lack_rows and not run.has_row:
                continue
            if id_ not in rows:
                assert self.record.may_be_retried(run), f"lost: run {id_} has no row"
                del runs[id_]  # it is pending again
                continue
            row, run.has_row = rows[id_], True
            assert study.point_in(row) == run.point, f"wrong inputs: run {id_} had {run.point}, not {row}"
            shown = {role: values for role, each in study.outputs.items() if (values := values_in(row, each))}
            for role, values in shown.items():
                true = run.value(study.outputs[role])
                assert true and all(map(is_close, values, true)), f"wrong value: {role} of run {id_}"
            is_good = run.is_good(study, shown)
            status = "excluded" if run.excluded else "ok" if is_good else "failed"
            assert row["status"] == status, f"wrong status: run {id_} is {row['status']}, not {status}"
            for role, output in study.outputs.items():
                assert role in shown or not (is_good and run.has(role, output)), f"lost: {role} of run {id_}"
            run.gain({role: study.outputs[role] for role in shown})

    def check_stored_predictions(self):
        """What was predicted of a run before it ended never changes, though an update may drop it."""
        if (self.folder / "staged").exists():  # an update was killed while it moved the datasets
            return
        roles = {each.name: role for role, each in self.study.outputs.items()}
        for part in (self.folder / "evaluations").glob("*.parquet"):
            for row in ParquetFile(part).read(["id", "predictions"], use_threads=False).to_pylist():
                stored = {roles[each.pop("output")]: each for each in json.loads(row["predictions"] or "[]")}
                run = self.record.runs[row["id"]]
                known = stored if run.predictions is None else run.predictions
                assert all(known.get(role) == each for role, each in stored.items()), (
                    f"changed: the stored prediction of run {row['id']}"
                )
                run.predictions = stored

    def check_readers(self, rows):
        """`status`, `predict` and the answer are of the runs that `export` shows, or say otherwise."""
        states = [row["status"] for row in rows.values()]
        counts = [self.status[key] for key in ("completed", "failed", "excluded")]
        assert counts == [states.count(each) for each in ("ok", "failed", "excluded")], "disagree: counts"
        good = {id_: row for id_, row in rows.items() if row["status"] == "ok"}
        self.check_predictions(rows, good)
        self.check_answer(good)
        self.check_saved_model(good)

    def check_predictions(self, rows, good):
        # Those that are not in the model show best whether it is stale.
        chosen = (
            self.rng.sample(list(good), min(len(good), 3)) + [id_ for id_ in rows if id_ not in good][-3:]
        )
        points = [self.study.point_in(rows[id_]) for id_ in chosen]
        ended = command("predict", self.folder, self.csv(list(map(self.study.cells, points))))
        is_behind = STALE[0] in ended.said
        assert self.may_be_stale or not any(each in ended.said for each in STALE), "stale: though not killed"
        for output in self.study.outputs.values():
            column = output.columns[0]
            results = means_by_point(self.study, good, column)
            if not ended.rows or column not in ended.rows[0]:
                is_excused = is_behind or (self.may_be_stale and not self.status["errors"])
                assert len(results) < 2 or is_excused, f"disagree: no model of {column}. {ended.said}"
                continue
            assert len(results) >= 2, f"disagree: a model of {column}, which has no results"
            if output.is_curve:  # its modes do not give the runs back exactly
                continue
            single = [float(row[column]) for row in good.values() if row[column]]
            for point, row in zip(points, ended.rows, strict=True):
                if is_behind and len(single) > len(results):  # it may have any of a point's replicates
                    continue
                allowed = [results[point]] if point in results and not is_behind else results.values()
                assert any(is_close(float(row[column]), each) for each in allowed), (
                    f"disagree: predict gives {column} = {row[column]} at {point}"
                )

    def check_answer(self, good):
        answer, name = self.status["goal"], self.study.roles["sag"].name
        results = means_by_point(self.study, good, name)
        allowed = [value for point, value in results.items() if self.study.allows(point)]
        is_stale = any(each in said for each in STALE for said in self.warnings())
        assert self.may_be_stale or not is_stale, "stale: status, though not killed"
        if not (self.study.goal and answer):
            is_due = self.study.goal and len(results) >= 2 and allowed and not self.may_be_stale
            assert not answer and not is_due, "disagree: an answer without a goal, or a goal without one"
        elif answer["is_feasible"]:
            assert answer["run"] in good, f"disagree: the answer is run {answer['run']}, which is not good"
            best = {"minimize": min, "maximize": max}[self.study.goal](allowed)
            is_noisy = bool(answer["estimates"])
            assert is_stale or is_noisy or is_close(answer["value"], best), "disagree: the answer is not best"
        else:
            assert is_stale or not allowed, "disagree: the answer finds no run within the ranges"

    def check_saved_model(self, good):
        """`status` and the model's own file have one track record, and warn of a constant that no run has."""
        path, warned = self.folder / "model.json", [self.warnings()]
        if path.exists() and not self.may_be_stale:
            saved = json.loads(path.read_text())
            records = {
                each["name"]: each["track_record"] for each in saved["outputs"] if each.get("track_record")
            }
            assert records == self.status["track_record"], "disagree: track records"
            warned.append(saved["warnings"])
        for role, each in self.study.inputs.items():
            values = {getattr(self.study.point_in(row), role) for row in good.values()}
            is_due = each.is_constant and bool(values) and each.setting not in values
            for sentences in warned:
                assert any(f"No run has {each.name} " in said for said in sentences) == is_due, (
                    f"unwarned: of the constant {each.name}, or without cause"
                )

    # Giving commands

    def attempt(self, *words, death=None):
        ended = command(*words) if death is None else dying_command(death, self.home / "ended", *words)
        self.has_acted = True
        line = " ".join(map(str, words)).replace(f"{self.home}/", "")
        note(f"    # krigflow {line} -> {ended.code}")
        return ended

    def do(self, *words, death=None, refits=True):
        """Give a command that must not be refused."""
        ended = self.attempt(*words, death=death)
        assert ended.code != REFUSED, f"refused: {ended.said}"
        self.follow(ended, refits=refits)
        return ended

    def follow(self, ended, *, refits):
        """Enter the solver's calls in the reference record."""
        is_killed = ended.code == KILLED
        if ended.code == STOPPED:
            assert "in a row" in ended.said, f"stopped: {ended.said}"
        lines = self.calls.read_text().splitlines() if self.calls.exists() else []
        self.calls.unlink(missing_ok=True)
        for line in lines:
            id_, *point = line.split()
            # A kill between the solver's end and its receipt is the one way to pay twice.
            if not is_killed or (self.folder / "runs" / id_ / "outcome.json").exists():
                self.record.solved(int(id_), Point(*map(float, point)), has_row=not is_killed)
        if ended.code != REFUSED:
            self.may_lack_rows = is_killed
            self.may_be_stale = is_killed or (self.may_be_stale and not refits)

    def tell(self, rows, death=None, *flags):
        """Tell a table; after a kill, look at the campaign and tell it again."""
        if self.do("tell", self.folder, self.csv(rows), *flags, death=death).code == KILLED:
            self.status = self.read_status()
            self.check_readers(self.exported())
            self.do("tell", self.folder, self.csv(rows), *flags)

    def write(self, study):
        self.file.write_text(study.text(self.calls))

    def csv(self, rows):
        lines = [",".join(rows[0]), *(",".join(map(str, row.values())) for row in rows)]
        self.table.write_text("\n".join(lines) + "\n")
        return self.table

    def budget(self, more):
        return "--budget", more + sum(
            self.status[key] for key in ("completed", "failed", "excluded", "pending")
        )

    def row(self, id_, point, form):
        """The cells by which a row names its run."""
        cells = self.study.cells(Point(*map(rounded, point)) if form == "rounded" else point)
        if form == "free inputs":
            return {
                each.name: cells[each.name] for each in self.study.inputs.values() if not each.is_constant
            }
        return {"id": {"id": id_}, "id and inputs": {"id": id_} | cells}.get(form, cells)

    def given(self, point, gives):
        """The outputs that a told row has; None for a row that reports a failure."""
        if gives == "failure" or not truth(point):
            return None
        return {
            role: each for role, each in self.study.outputs.items() if (role, gives) != ("mass", "no mass")
        }

    def results(self, point, outputs, offset=0.0, written=float):
        cells = {column: "" for each in self.study.outputs.values() for column in each.columns}
        for each in (outputs or {}).values():
            values = (written(value + offset) for value in truth(point).get(each.quantity, ()))
            cells |= dict(zip(each.columns, values, strict=False))
        return cells | {"status": "failed" if outputs is None else "ok"}

    # Looking

    def read_status(self):
        ended = command("status", self.folder, "--json")
        assert ended.code == 0, f"unreadable: {ended.said}"
        return json.loads(ended.out)

    def warnings(self):
        return self.status["warnings"]

    def exported(self):
        ended = command("export", self.folder)
        assert ended.code == 0, f"unreadable: {ended.said}"
        return {int(row["id"]): row for row in ended.rows}

    def listed(self):
        return [id_ for id_, run in self.record.runs.items() if run.has_row]

    def new_id(self, point):
        """The id that a told run has been given."""
        rows = {id_: row for id_, row in self.exported().items() if id_ not in self.record.runs}
        ids = [id_ for id_, row in rows.items() if self.study.point_in(row) == point]
        assert len(ids) == 1, f"lost or doubled: a told row became the runs {ids}"
        return ids[0]

    @staticmethod
    def one_of(ids, pick):
        return sorted(ids)[pick % len(ids)]


def rounded(value):
    return float(f"{value:.6g}")


def is_close(one, other):
    return math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-12)


def values_in(row, output):
    return [float(row[column]) for column in output.columns if row.get(column)]


def means_by_point(study, rows, column):
    found = defaultdict(list)
    for row in rows.values():
        if row.get(column):
            found[study.point_in(row)].append(float(row[column]))
    return {point: fmean(values) for point, values in found.items()}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
