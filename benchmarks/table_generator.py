"""Solvers' tables of known values, written in random styles and with random mishaps.

Nothing here comes from krigflow. Whether a person could read a table follows from how it was made.
"""

import random
import re
from dataclasses import dataclass, field
from typing import Any

NAMES = [
    "x",
    "y",
    "z",
    "lift",
    "drag",
    "N",
    "F",
    "m",
    "s",
    "T",
    "p",
    "Cd",
    "u_max",
    "stress",
    "mass",
    "V",
    "E",
]
LONG_NAMES = ["wall heat", "tip angle", "flow rate", "angle of attack"]
UNITS = ["m", "N", "s", "K", "Pa", "kg", "m/s", "-", "mm", "MPa", "1", "%", "W/m2", "furlong"]
LABELS = [
    "wing",
    "tail",
    "body",
    "fin",
    "nose",
    "gear",
    "pylon",
    "flap",
    "slat",
    "spar",
    "rib",
    "skin",
    "A",
    "N",
]
TITLES = [
    "Results", "Solver output", "History of {name}", "{name} versus {key}", "Convergence history", "Run 12",
    "2024 baseline study", "Mach = 0.8", "Mach{sep}0.8", "Created 2024-05-01 12:30:00", "mesh: 40 x 20 cells",
    "Values of {name} at the tip", "Wing {name} study",
]  # fmt: skip
COMMENTS = [
    "{name} is lift", "{name} in metres", "the {name} column", "{name} = force", "written by solver 2.1",
    "all values are averages", "Area : 1.5", "{name}: measured at the tip", "{key} and {name}",
]  # fmt: skip
NOTES = [
    "WARNING: step size reduced", "Note: mesh refined", "[INFO] checkpoint written", "# checkpoint",
    "writing fields", "mesh refined to 4000 cells", "solver switched to GMRES",
    "*** Warning: slow convergence",
]  # fmt: skip
FOOTERS = [
    "Done",
    "End of run",
    "Elapsed time: 3.2 s",
    "Converged after 12 iterations",
    "# finished",
    "3 warnings",
]
SEPARATORS = [",", ",", ", ", ";", "\t", "\t", " ", "aligned", "aligned", "|", "fixed"]


@dataclass
class Case:
    """A file, the keys that a user would give unprompted, and what one of its columns holds."""

    text: str
    keys: dict[str, Any]
    column: str
    expected: list[float] | None  # None if the file has lost a value of that column
    is_readable: bool
    traits: list[str] = field(default_factory=list)


def generate(seed: int) -> Case:
    return _Writer(random.Random(seed)).case()


class _Writer:
    def __init__(self, rng: random.Random) -> None:
        self.rng, self.traits = rng, list[str]()
        self.keys: dict[str, Any] = {}
        self.is_whole = self.is_readable = True
        self.separator = self.pick("separator", SEPARATORS)
        self.kind = self.pick(
            "key", ["time", "time", "uneven", "step", "sweep", "nodes", "shuffled", "labels"]
        )
        self.mark = "," if self.separator != "fixed" and self.happens("decimal comma", 0.2) else "."
        formats = (
            ["13.6E", "13.6D"] if self.separator == "fixed" else ["g", ".3f", ".2f", ".6e", ".4D", ",.2f"]
        )
        self.format = self.pick("format", formats)
        self.heading = self.pick("header", ["plain"] * 5 + ["comment"] * 2 + ["quoted", "none", "format"])
        self.names = rng.sample(NAMES, rng.randint(1, 5))
        if self.happens("long name", 0.1):
            self.names[rng.randrange(len(self.names))] = rng.choice(LONG_NAMES)
        key_names = {"sweep": ["freq"], "step": ["iter", "Step"], "labels": ["part"], "nodes": ["node", "id"]}
        self.names.insert(0, rng.choice((key_names | {"shuffled": ["node"]}).get(self.kind, ["time", "t"])))
        self.place = rng.randrange(1, len(self.names))
        self.scales = [10.0 ** rng.randint(-1, 4) for _ in self.names]
        self.is_history = self.kind in ("time", "uneven", "step")

    def pick(self, trait: str, options: list[str]) -> str:
        self.traits.append(f"{trait} {(choice := self.rng.choice(options))!r}")
        return choice

    def happens(self, trait: str, chance: float) -> bool:
        if has_happened := self.rng.random() < chance:
            self.traits.append(trait)
        return has_happened

    def spelt(self, value: float) -> str:
        text = format(value, self.format.replace("D", "E")).strip()
        text = text.replace("E", "D") if "D" in self.format else text
        return text.translate(str.maketrans(".,", ",.")) if self.mark == "," else text

    def value_of(self, cell: str) -> float:
        thousands = "." if self.mark == "," else ","
        return float(cell.replace(thousands, "").replace(",", ".").replace("D", "E"))

    def key_cells(self, count: int) -> list[str]:
        rng = self.rng
        if self.kind == "labels":
            labels = rng.sample(LABELS, min(count, len(LABELS)))
            return [f"left {each}" if self.happens("long label", 0.03) else each for each in labels]
        if self.kind in ("step", "nodes", "shuffled"):
            start, stride = rng.choice([0, 1, 101]), rng.choice([1, 1, 10])
            numbers = [start + stride * n for n in range(count)]
            return [*map(str, rng.sample(numbers, count) if self.kind == "shuffled" else numbers)]
        if self.kind == "sweep":
            ratio = rng.choice([2, 10 ** (1 / 3), 10 if count < 8 else 2])
            return [self.spelt(ratio**n) for n in range(count)]
        times, step = [rng.choice([0.0, 0.5])], rng.choice([0.25, 1, 10])
        while len(times) < count:
            times.append(times[-1] + step * (rng.uniform(0.2, 2) if self.kind == "uneven" else 1))
        return [*map(self.spelt, times)]

    def row(self, key: str) -> list[str]:
        return [key, *(self.spelt(self.rng.gauss(0.5, 1) * scale) for scale in self.scales[1:])]

    def line(self, cells: list[str]) -> str:
        separator = self.separator
        if separator in ("aligned", "fixed"):
            return "".join(cell.rjust(24 if separator == "aligned" else 13) for cell in cells)
        if separator == "|":
            return f"| {' | '.join(cells)} |"
        return separator.join(f'"{cell}"' if "," in separator and "," in cell else cell for cell in cells)

    def words(self, cells: list[str]) -> str:
        """A line of names, which never touch."""
        return "".join(f"  {cell:>11}" for cell in cells) if self.separator == "fixed" else self.line(cells)

    def worded(self, template: str) -> str:
        separator = self.separator if len(self.separator) < 3 else "  "
        return template.format(name=self.names[self.place], key=self.names[0], sep=separator)

    def header(self) -> list[str]:
        rng, names = self.rng, self.names
        if self.heading == "none":
            self.keys["columns"] = [name.replace(" ", "_") for name in names]
            return []
        if self.heading == "format" and self.happens("xvg", 0.5):
            legends = [f'@ s{place} legend "{name}"' for place, name in enumerate(names[1:])]
            return [
                f'@    title "{names[self.place]}"',
                f'@    xaxis  label "{names[0]}"',
                "@TYPE xy",
                *legends,
            ]
        if self.heading == "format":
            joint = rng.choice([", ", " ", "\n"])
            return ["VARIABLES = " + joint.join(f'"{name}"' for name in names), 'ZONE T="run"']
        units = ["s", *(rng.choice(UNITS) for _ in names[1:])]
        style = self.pick(
            "units", ["none"] * 4 + ["{} [{}]", "{} ({})", "{}[{}]", "line", "[line]", "numbers"]
        )
        if "{" in style:
            names = [style.format(*each) for each in zip(names, units, strict=True)]
        if self.heading == "quoted":
            names = [f'"{name}"' for name in names]
        elif self.separator == " " and any(" " in name for name in self.names):
            self.is_readable = False  # nothing shows where a name ends
        below = {
            "line": units,
            "[line]": [f"[{rng.choice([unit, '1'])}]" for unit in units],
            "numbers": [f"({place + 1})" for place in range(len(names))],
        }.get(style)
        mark = rng.choice(["# ", "#", "% ", "! "]) if self.heading == "comment" else ""
        return [mark + self.words(cells) for cells in (names, below) if cells]

    def case(self) -> Case:
        rng = self.rng
        rows = [self.row(key) for key in self.key_cells(rng.choice([3, 4, 6, 10, 14, 25]))]
        header = self.header()
        above = [self.worded(rng.choice(TITLES)) for _ in range(rng.choice([0, 0, 1, 2]))]
        above += [""] * bool(above and rng.random() < 0.5)
        scope = self.pick("scope", ["file", "file", "after", "until"])
        if scope != "file":
            above, self.keys["after"] = (
                [*above, "step 1 converged 1e-6", "", "RESULTS TABLE"],
                "RESULTS TABLE",
            )
        elif not header and any(re.fullmatch(r"Mach\W+0.8|Run 12", line) for line in above):
            self.is_readable &= len(self.names) > 2  # it may be the first row
            above += [""] * bool(above[-1])  # or else it would simply be one
        lines = [*above, *header, *self.below_header(header)]
        self.spoil(rows)
        lines += self.body(rows, header, scope)
        lines += self.ending(rows, header, scope)
        text = "\n".join(lines) + "\n"
        if scope == "file" and lines[-1] == self.line(rows[-1]) and self.happens("cut short", 0.05):
            text = text[: -rng.randint(2, max(len(lines[-1].strip()) - 1, 2))]
            self.is_readable = False
        if self.happens("CRLF", 0.1):
            text = text.replace("\n", "\r\n")
        cells = [row[self.place] for row in rows if row[self.place]]
        if all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}|[^,.]*", cell) for row in rows for cell in row):
            self.is_readable &= self.separator == ";"  # no number shows what its comma means
        expected = [*map(self.value_of, cells)] if self.is_whole else None
        column = self.names[self.place].replace(" ", "_")
        return Case(text, self.keys, column, expected, self.is_readable and self.is_whole, self.traits)

    def below_header(self, header: list[str]) -> list[str]:
        lines = []
        if self.happens("comment", 0.25):
            lines.append(f"# {self.worded(self.rng.choice(COMMENTS))}")
        if self.heading == "plain" and self.happens("second header", 0.02):
            names = list(self.names)
            names[0], names[self.place] = names[self.place], names[0]
            lines.append(self.words(names))
            self.is_whole = False  # nobody can say which of the two is meant
        if header and self.happens("rule", 0.2):
            lines.append(self.rng.choice("-=") * 40)
        return lines

    def spoil(self, rows: list[list[str]]) -> None:
        """Take values out of the rows, as an overflow, a gap or a column that is seldom written does."""
        rng, place = self.rng, self.rng.randrange(1, len(self.names))
        shows_gaps = self.separator != " "
        if self.happens("spoilt cell", 0.1):
            cell = rng.choice(rows)[place] = rng.choice(["*" * 13, "NaN", "-nan", "inf", "1.#QNAN", ""])
            self.is_whole &= place != self.place
            self.is_readable &= bool(cell) or shows_gaps
        elif len(rows) >= 6 and self.is_history and self.happens("sparse column", 0.05):
            for number, row in enumerate(rows):
                row[place] = row[place] if number % 3 == 2 else ""
            self.is_readable &= shows_gaps

    def body(self, rows: list[list[str]], header: list[str], scope: str) -> list[str]:
        rng, lines = self.rng, [self.line(row) for row in rows]
        at = rng.randrange(2, len(rows))
        is_plain = not {"spoilt cell", "sparse column"} & {*self.traits}
        if self.is_history and is_plain and self.happens("restart", 0.25):
            sign = rng.choice([[], ["# restart"], ["Restarting from checkpoint"], header, ["", *header]])
            lost = [self.line(self.row(row[0])) for row in rows[at : at + rng.randint(1 if sign else 2, 3)]]
            if not sign and len(rows) - at <= len(lost):
                return lines  # it would look like an event, or like rows in no order
            lines[at:at] = [*lost, *sign]
        elif self.happens("note", 0.3):
            note, blank = rng.choice(NOTES), [""] * self.happens("set off", 0.4)
            lines[at:at] = [*blank, note, *blank]
            if scope == "after" and self.kind in ("nodes", "shuffled", "labels") and note[0].islower():
                self.is_readable = False  # it may be the title of another table
        elif header and self.happens("page", 0.15):
            lines[at:at] = [*rng.choice([[], [""], ["\f"]]), *header]
        elif self.happens("message in a row", 0.03):
            lines[at] = rng.choice(["rank 0: ", "WARNING: slow ", "saving... "]) + lines[at]
            self.is_readable = False
        elif (
            is_plain
            and len(self.names) > 2
            and self.heading == "plain"
            and self.happens("columns swapped", 0.05)
        ):
            order = [0, *range(len(self.names) - 1, 0, -1)]
            lines[at:] = [self.line([row[place] for place in order]) for row in (self.names, *rows[at:])]
            self.is_readable &= scope == "until"
            if scope == "after":
                del rows[at:]  # a new header starts a new table
        elif self.separator in ("fixed", "aligned") and self.happens("row of stars", 0.1):
            lines.insert(rng.choice([at, len(lines)]), "*" * len(lines[-1]))
            self.is_whole = False
        return lines

    def ending(self, rows: list[list[str]], header: list[str], scope: str) -> list[str]:
        rng, lines = self.rng, []
        if self.is_whole and "spoilt cell" not in self.traits and self.happens("total", 0.15):
            label = rng.choice(["Total", "TOTAL", "Sum", "Mean", "Total mass", "All"])
            sums = [
                sum(self.value_of(row[place]) for row in rows if row[place])
                for place in range(1, len(self.names))
            ]
            cells = [self.spelt(each / (len(rows) if label == "Mean" else 1)) for each in sums]
            lines += [*["-" * 40] * (rng.random() < 0.3), self.line([label, *cells])]
        if scope == "until":
            self.keys["until"] = "^END"
            lines.append("END")
        if scope != "file" and self.happens("next table", 0.4):
            names = [self.names[0], *(f"r{place}" for place in range(1, len(self.names)))]
            others = [self.line(self.row(row[0])) for row in rows]
            lines += ["", "REACTIONS", *([self.words(names)] if header else []), *others]
        if self.happens("footer", 0.25):
            lines += [*[""] * (rng.random() < 0.6), rng.choice(FOOTERS)]
        return lines
